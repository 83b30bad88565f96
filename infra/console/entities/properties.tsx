/** An entity's properties as rows, with those of lists and embedded entities under them. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { unindexedMeaning } from "../../../shared/datastore/values/meanings.ts";
import type { EntityView } from "../../../shared/entities/reads/view-schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import { Field } from "../parts/fields.tsx";
import { type Column, Table } from "../parts/table.tsx";
import { referenceAt, useKind } from "./reads.ts";
import { kindIn, type Stored, storedOf } from "./stored.ts";
import { FullValue } from "./value.tsx";

const ROWS_AT_ONCE = 100;
/** A list or an embedded entity with more members than this starts closed. */
const FEW = 8;
const FINDER_FROM = 20;

interface Row {
  /** The names and positions that lead to it. */
  steps: (string | number)[];
  stored: Stored;
  /** By its own flag, or that of what holds it. */
  unindexed: boolean;
  open: boolean;
}

export function Properties({
  entity,
  namespace,
}: {
  entity: EntityView;
  namespace: string;
}): VNode {
  const config = useKind(kindIn(entity.key));
  const [wanted, setWanted] = useState("");
  const [limit, setLimit] = useState(ROWS_AT_ONCE);
  const [opened, setOpened] = useState<Record<string, boolean>>({});
  const all = Object.entries(entity.properties);
  const unindexed = new Set(entity.unindexed);
  const rows = all
    .filter(([name]) => name.toLowerCase().includes(wanted.toLowerCase()))
    .flatMap(([name, value]) => rowsOf([name], value, unindexed.has(name), opened));
  const columns: Column<Row>[] = [
    {
      name: "Property",
      class: "wide",
      cell: (row) => (
        <Name {...row} toggle={() => setOpened({ ...opened, [idOf(row)]: !row.open })} />
      ),
    },
    {
      name: "Value",
      class: "wide",
      cell: ({ stored, steps }) => (
        <FullValue
          stored={stored}
          namespace={namespace}
          refersTo={referenceAt(config, steps.filter((step) => typeof step === "string").join("."))}
        />
      ),
    },
    { name: "Type", cell: ({ stored }) => <Type {...stored} /> },
    { name: "Index", cell: flagOf },
  ];
  if (all.length === 0) return <p class="quiet">It has none.</p>;
  return (
    <>
      {all.length > FINDER_FROM && (
        <div class="fields">
          <Field
            label="Find a property"
            hint={`It has ${count(all.length)}.`}
            value={wanted}
            set={setWanted}
          />
        </div>
      )}
      <div class="properties">
        <Table rows={rows.slice(0, limit)} columns={columns} keyOf={idOf} />
      </div>
      {rows.length > limit && (
        <div class="actions">
          <button type="button" onClick={() => setLimit(limit + 2 * ROWS_AT_ONCE)}>
            Show more ({count(rows.length - limit)} rows left)
          </button>
        </div>
      )}
    </>
  );
}

function idOf({ steps }: Pick<Row, "steps">): string {
  return JSON.stringify(steps);
}

function rowsOf(
  steps: Row["steps"],
  value: unknown,
  within: boolean,
  opened: Record<string, boolean>,
): Row[] {
  const stored = storedOf(value);
  const { members = [] } = stored;
  const unindexed = within || stored.unindexed === true;
  const open =
    members.length > 0 && (opened[idOf({ steps })] ?? (members.length <= FEW && steps.length < 3));
  const under = open
    ? members.flatMap(([step, member]) => rowsOf([...steps, step], member, unindexed, opened))
    : [];
  return [{ steps, stored, unindexed, open }, ...under];
}

function Name({ steps, stored, open, toggle }: Row & { toggle(): void }): VNode {
  const step = steps.at(-1);
  const name = <bdi>{typeof step === "number" ? `[${step}]` : step}</bdi>;
  return (
    <div class={steps.length > 1 ? "name nested" : "name"} style={{ "--depth": steps.length - 1 }}>
      {stored.members?.length ? (
        <button type="button" class="inline" aria-expanded={open} onClick={toggle}>
          {name}
        </button>
      ) : (
        name
      )}
    </div>
  );
}

function Type({ type, meaning }: Stored): VNode {
  const name = unindexedMeaning({ meaning });
  return (
    <>
      {type}
      {meaning !== undefined && <small>{`meaning ${meaning}${name ? `, ${name}` : ""}`}</small>}
    </>
  );
}

/** A list has no flag of its own, unless all its values have it. */
function flagOf({ stored, unindexed }: Row): VNode | null {
  if (unindexed) return <span class="hold">unindexed</span>;
  return stored.type === "list" ? null : <span class="quiet">indexed</span>;
}
