/** What is stored under a key, kind by kind. It may be there although the key's own entity is not. */
import type { VNode } from "preact";
import type { Json } from "../../../shared/input/json.ts";
import { useLoad } from "../data/use-load.ts";
import { Card, Problem } from "../parts/page.tsx";
import { entityHref, hrefOf } from "./address.ts";
import { History } from "./history.tsx";
import { query } from "./reads.ts";
import { keyText, kindIn } from "./stored.ts";

const KEYS_SHOWN = 12;
const MAX_KINDS = 20;

interface Place {
  path: Json[];
  namespace: string;
}

/** The first keys under the children of one kind. */
interface Branch {
  kind: string;
  keys: Json[][];
}

/** Keys sort by kind, so each query skips the rest of one kind, however many it has. */
async function branchesOf({ path, namespace }: Place, left: AbortSignal): Promise<Branch[]> {
  const branches: Branch[] = [];
  while (branches.length <= MAX_KINDS && !left.aborted) {
    const last = branches.at(-1);
    const from = last ? [...path, `${last.kind}\u0001`, 1] : path;
    const { entities } = await query({
      namespace,
      ancestor: path,
      where: [["__key__", ">", { $key: from }]],
      select: ["__key__"],
      limit: KEYS_SHOWN + 1,
    });
    const kind = entities[0]?.key[path.length];
    if (typeof kind !== "string") break;
    branches.push({
      kind,
      keys: entities.map(({ key }) => key).filter((key) => key[path.length] === kind),
    });
  }
  return branches;
}

export function Descendants(place: Place): VNode {
  const { data, error } = useLoad(JSON.stringify(place), (left) => branchesOf(place, left));
  const history = `${kindIn(place.path)}History`;
  const children = data?.slice(0, MAX_KINDS).filter(({ kind }) => kind !== history);
  return (
    <>
      <Card title="Children">
        <Problem error={error} />
        {!data && !error && <p class="loading">Loading…</p>}
        {children?.length === 0 && <p class="quiet">It has none.</p>}
        {children?.map((branch) => (
          <Children key={branch.kind} {...place} {...branch} />
        ))}
        {data && data.length > MAX_KINDS && (
          <p class="quiet">These are the first {MAX_KINDS} kinds.</p>
        )}
      </Card>
      {data?.some(({ kind }) => kind === history) && <History {...place} kind={history} />}
    </>
  );
}

function Children({ path, namespace, kind, keys }: Place & Branch): VNode {
  // A child that is not stored still leads to what is under it.
  const children = new Map(
    keys.slice(0, KEYS_SHOWN).map((key): [string, Json[]] => {
      const child = key.slice(0, path.length + 2);
      return [JSON.stringify(child), child];
    }),
  );
  return (
    <ul class="names" aria-label={kind}>
      {[...children].map(([id, child]) => (
        <li key={id}>
          <a href={entityHref(child, namespace)}>{keyText(child.slice(-2))}</a>
        </li>
      ))}
      <li>
        {keys.length > KEYS_SHOWN && "… "}
        <a class="all" href={hrefOf({ namespace, kind, ancestor: JSON.stringify(path) })}>
          Every {kind} under it
        </a>
      </li>
    </ul>
  );
}
