/** A page of a selection's entities. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count, countEntities } from "../../../shared/runtime/format.ts";
import { useLoad } from "../data/use-load.ts";
import { Card } from "../parts/page.tsx";
import { Pager } from "../parts/table.tsx";
import { Warnings } from "../views/job-findings.tsx";
import { type SelectionForm, selectionOf } from "../views/job-form.ts";
import { go, type Listing } from "./address.ts";
import { Grid } from "./grid.tsx";
import { countOf, query, useKind } from "./reads.ts";
import { Refusal } from "./refusal.tsx";

const PAGE_SIZE = 25;

interface ResultsProps {
  listing: Listing;
  startJob(selection: SelectionForm): void;
}

export function Results({ listing, startJob }: ResultsProps): VNode {
  const { kind, namespace, ancestor, where, scan, orderBy, cursor } = listing;
  const selection = { kind, namespace, ancestor, where, scan };
  const subject = JSON.stringify(selection);
  const config = useKind(kind);
  const page = useLoad(JSON.stringify([subject, orderBy, cursor]), async () =>
    query({
      ...selectionOf(selection),
      // Even the default one is named, so that a URL-safe key cannot lead out of it.
      namespace,
      orderBy: orderBy === "-" ? "-__key__" : orderBy || undefined,
      cursor: cursor || undefined,
      limit: PAGE_SIZE,
    }),
  );
  // A cursor leads only forwards, so the way back is known only for pages that were come to from here.
  const [before] = useState(() => new Map<string, string>());
  if (page.error)
    return <Refusal error={page.error} listing={listing} config={config} retry={page.refresh} />;
  const { data, shown } = page;
  if (!shown) return <p class="loading">Loading…</p>;
  const next = (to: string): void => {
    before.set(to, cursor);
    go({ ...listing, cursor: to });
  };
  const aside = (
    <div class="actions end">
      <Count key={subject} selection={selection} />
      <button type="button" onClick={page.refresh}>
        Refresh
      </button>
      <button type="button" onClick={() => startJob(selection)}>
        Start a job on these
      </button>
    </div>
  );
  return (
    <Card title={namespace ? `${kind} in namespace "${namespace}"` : kind} aside={aside}>
      <Warnings of={shown} />
      <div aria-busy={!data} class="results">
        {shown.entities.length > 0 && (
          <Grid found={shown.entities} listing={listing} config={config} />
        )}
      </div>
      <div class="heading">
        <p class="quiet" role="status">
          {data ? summaryOf(data.entities.length, data.more, listing) : "Loading…"}
        </p>
        {(cursor || shown.more || before.size > 0) && (
          <Pager
            back={!cursor || before.has(cursor) ? "Previous" : "First page"}
            previous={cursor ? () => go({ ...listing, cursor: before.get(cursor) }) : undefined}
            next={data?.more ? () => next(data.cursor) : undefined}
          />
        )}
      </div>
    </Card>
  );
}

function summaryOf(n: number, more: boolean, { orderBy, cursor, where, scan }: Listing): string {
  const sorted = orderBy.replace(/^-/, "");
  const found =
    n > 0
      ? `${countEntities(n)}${more || cursor ? " on this page" : ""}.`
      : more
        ? "None found yet. Next reads on."
        : `No ${cursor ? "more " : ""}entities match.`;
  const isRequired = !scan && where.some(({ property }) => property === sorted);
  return sorted && sorted !== "__key__" && !isRequired
    ? `${found} Sorting leaves out any without an indexed ${sorted}, but a count or a job takes those too.`
    : found;
}

/** Only when asked, since it may read every entity. */
function Count({ selection }: { selection: SelectionForm }): VNode {
  const [asked, setAsked] = useState(0);
  const { data, error } = useLoad(String(asked), async (left) =>
    asked > 0 ? countOf(selectionOf(selection), left) : undefined,
  );
  const busy = asked > 0 && data === undefined && !error;
  return (
    <>
      <output class={error ? "before" : "quiet"}>
        {data === undefined ? error : `${count(data)} in all`}
      </output>
      <button type="button" aria-busy={busy} onClick={() => busy || setAsked(asked + 1)}>
        Count
      </button>
    </>
  );
}
