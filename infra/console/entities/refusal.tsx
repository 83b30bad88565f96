/** Why a query was refused, with the ways out where it lacks an index. */
import type { VNode } from "preact";
import type { KindView } from "../../../shared/entities/reads/view-schema.ts";
import { count, money } from "../../../shared/runtime/format.ts";
import { useLoad } from "../data/use-load.ts";
import { Copy } from "../parts/copy.tsx";
import { Card, Problem } from "../parts/page.tsx";
import { go, type Listing } from "./address.ts";
import { countOf } from "./reads.ts";

/** How the API's messages give an index, and say that a scan would do. */
const INDEX_ENTRY = /in index\.yaml:\n\n(.*?)(\nOr set scan: true.*)?$/s;
const NEEDS_SCAN = 'needs "scan": true';

interface RefusalProps {
  error: string;
  listing: Listing;
  config?: KindView;
  retry(): void;
}

export function Refusal({ error, listing, config, retry }: RefusalProps): VNode {
  const [, entry, scanKeepsOrder] = INDEX_ENTRY.exec(error) ?? [];
  const again = (
    <button type="button" onClick={retry}>
      Try again
    </button>
  );
  if (!entry)
    return (
      <>
        <Problem error={error} />
        {error.includes(NEEDS_SCAN) ? (
          <Scan listing={listing} config={config} />
        ) : (
          <div class="actions">{again}</div>
        )}
      </>
    );
  return (
    <>
      <p class="notice" role="alert">
        This selection needs a composite index that the database lacks, or is still building.
      </p>
      <div class="pair">
        <Card title="Add the index">
          <p>
            Put this under <code>indexes:</code> in <code>index.yaml</code>, and deploy it.
          </p>
          <pre>{entry.trimEnd()}</pre>
          <div class="actions">
            <Copy label="Copy the entry" text={() => entry} />
            {again}
          </div>
        </Card>
        <Scan listing={listing} config={config} dropsOrder={!scanKeepsOrder} />
      </div>
    </>
  );
}

function Scan(props: Pick<RefusalProps, "listing" | "config"> & { dropsOrder?: boolean }): VNode {
  const { listing, config, dropsOrder } = props;
  const { kind, namespace } = listing;
  // This count is of an index, at one read for each 1,000 entities.
  const size = useLoad(JSON.stringify([namespace, kind]), (left) =>
    countOf({ kind, namespace }, left),
  );
  const price = config?.readPrice;
  const cost = (reads: number): string =>
    `To reach the last page takes up to about ${count(reads)} reads${price ? `, or ${money({ ...price, amount: (price.amount * reads) / 100_000 })}` : ""}.`;
  const orderBy = dropsOrder ? "" : listing.orderBy;
  return (
    <Card title="Scan instead">
      <p>
        A scan needs no index. It reads each {kind}, and stops when it has a page of matches.{" "}
        {size.data === undefined ? !size.error && "Working out the cost…" : cost(size.data)}
        {dropsOrder && " It cannot give this order."}
      </p>
      <Problem error={size.error} />
      <div class="actions">
        <button type="button" onClick={() => go({ ...listing, scan: true, orderBy, cursor: "" })}>
          Scan
        </button>
      </div>
    </Card>
  );
}
