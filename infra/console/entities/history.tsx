/** The changes that the `history` rule has recorded for an entity, the latest first. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import type { EntityView } from "../../../shared/entities/reads/view-schema.ts";
import type { Json } from "../../../shared/input/json.ts";
import { count } from "../../../shared/runtime/format.ts";
import { useLoad } from "../data/use-load.ts";
import { Card, Problem } from "../parts/page.tsx";
import { type Column, Pager, Table } from "../parts/table.tsx";
import { entityHref } from "./address.ts";
import { lookup, query } from "./reads.ts";
import { storedOf } from "./stored.ts";
import { BriefValue } from "./value.tsx";

/** Ten records of a megabyte each fit in one answer. */
const PAGE_SIZE = 10;
const MAX_RECORDS = 10_000;
const PROPERTIES_SHOWN = 8;

interface HistoryProps {
  path: Json[];
  namespace: string;
  kind: string;
}

export function History({ path, namespace, kind }: HistoryProps): VNode {
  // To ask for the latest first would take a composite index. The keys are in order of time, and cheap.
  const listed = useLoad("keys", () =>
    query({ kind, namespace, ancestor: path, select: ["__key__"], limit: MAX_RECORDS }),
  );
  const keys = (listed.data?.entities ?? [])
    .map(({ key }) => key)
    .filter((key) => key.length === path.length + 2)
    .reverse();
  const [from, setFrom] = useState(0);
  const wanted = keys.slice(from, from + PAGE_SIZE);
  const page = useLoad(JSON.stringify(wanted), async () =>
    wanted.length > 0 ? lookup(wanted, namespace) : [],
  );
  const records = (page.shown ?? []).flatMap((record) => record ?? []);
  const columns: Column<EntityView>[] = [
    {
      name: "When",
      cell: ({ key, properties }) => (
        <a class="word" href={entityHref(key, namespace)}>
          {storedOf(properties.at ?? null).text.replace(/\.\d+Z$/, "Z")}
        </a>
      ),
    },
    {
      name: "Action",
      cell: ({ properties }) => (
        <span class="word">{storedOf(properties.action ?? null).text}</span>
      ),
    },
    {
      name: "Before",
      class: "wide",
      cell: ({ properties }) => <Side of={properties.old} namespace={namespace} />,
    },
    {
      name: "After",
      class: "wide",
      cell: ({ properties }) => <Side of={properties.new} namespace={namespace} />,
    },
  ];
  return (
    <Card title="History">
      <Problem error={listed.error ?? page.error} />
      {listed.data?.more && (
        <p class="notice">
          These are the oldest {count(MAX_RECORDS)} records. There are later ones.
        </p>
      )}
      <div class="history">
        <Table rows={records} columns={columns} keyOf={({ key }) => JSON.stringify(key)} />
      </div>
      {keys.length > PAGE_SIZE && (
        <Pager
          previous={from > 0 ? () => setFrom(from - PAGE_SIZE) : undefined}
          next={from + PAGE_SIZE < keys.length ? () => setFrom(from + PAGE_SIZE) : undefined}
        />
      )}
    </Card>
  );
}

function Side({ of = null, namespace }: { of?: Json; namespace: string }): VNode {
  const { members = [] } = storedOf(of);
  return (
    <>
      {members.slice(0, PROPERTIES_SHOWN).map(([name, value]) => (
        <div key={name}>
          <bdi class="quiet">{name}:</bdi>{" "}
          <BriefValue stored={storedOf(value)} namespace={namespace} />
        </div>
      ))}
      {members.length > PROPERTIES_SHOWN && (
        <small>and {count(members.length - PROPERTIES_SHOWN)} more</small>
      )}
    </>
  );
}
