import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { CounterList, CounterView } from "../../../shared/totals/counters/view-schema.ts";
import { get, path } from "../data/api.ts";
import { usePoll } from "../data/use-poll.ts";
import { Field, Form } from "../parts/fields.tsx";
import { Card, Page, Problem } from "../parts/page.tsx";
import { type Column, Table, usePages } from "../parts/table.tsx";
import { amount } from "../text/format.ts";

const COLUMNS: Column<CounterList["counters"][number]>[] = [
  { name: "Counter", class: "wide", cell: ({ name }) => name },
  { name: "Value", class: "number", cell: ({ value }) => amount(value) },
  { name: "Shards", class: "number", cell: ({ shards }) => shards },
];

export function Counters(): VNode {
  const [cursor, pageButtons] = usePages();
  const [typed, setTyped] = useState("");
  const [name, setName] = useState("");
  const list = usePoll<CounterList>(
    name ? path`/counters/${name}` : `/counters?limit=20${cursor}`,
    () => 5000,
    async (route) =>
      name ? { counters: [{ name, ...(await get<CounterView>(route)) }] } : get(route),
  );
  const counters = (list.shown?.counters ?? []).toSorted((a, b) => a.name.localeCompare(b.name));
  const finder = (
    <Form class="fields" submit={() => setName(typed)}>
      <Field label="Exact name" value={typed} set={setTyped} />
      <button type="submit">Find</button>
    </Form>
  );
  return (
    <Page title="Counters">
      {(name || cursor || counters.length > 0) && finder}
      <Problem error={list.error} />
      {counters.length > 0 || !list.data ? (
        <Card>
          <Table rows={counters} columns={COLUMNS} keyOf={({ name }) => name} />
          {!name && pageButtons(list.data?.cursor)}
        </Card>
      ) : (
        <Card title="No counters yet">
          <p>A counter appears with its first increment.</p>
          <pre>{`curl -X POST ${location.origin}/counters/visits:increment`}</pre>
        </Card>
      )}
    </Page>
  );
}
