/** One entity: where it stands, its properties, and what is under it. */
import type { VNode } from "preact";
import type { EntityView } from "../../../shared/entities/reads/view-schema.ts";
import type { Json } from "../../../shared/input/json.ts";
import { useLoad } from "../data/use-load.ts";
import { Copy } from "../parts/copy.tsx";
import { Card, Page } from "../parts/page.tsx";
import { keyIn, type SelectionForm } from "../views/job-form.ts";
import { entityHref, hrefOf } from "./address.ts";
import { Descendants } from "./descendants.tsx";
import { KeyFinder } from "./key-finder.tsx";
import { Properties } from "./properties.tsx";
import { lookup } from "./reads.ts";
import { keyText, kindIn } from "./stored.ts";

interface EntityProps {
  /** The key, as it was pasted or linked. */
  text: string;
  namespace: string;
  startJob(selection: SelectionForm): void;
}

interface Opened {
  path: Json[];
  namespace: string;
  entity: EntityView | null;
}

async function open(text: string, inView: string): Promise<Opened> {
  const key = keyIn("Key", text);
  // A URL-safe key names its own namespace.
  const namespace = Array.isArray(key) ? inView : "";
  const [entity = null] = await lookup([key], namespace);
  if (entity) return { path: entity.key, namespace: entity.namespace ?? namespace, entity };
  if (Array.isArray(key)) return { path: key, namespace, entity };
  throw new Error("No entity has this key.");
}

export function Entity({ text, namespace: inView, startJob }: EntityProps): VNode {
  const opened = useLoad(text, () => open(text, inView));
  if (!opened.shown)
    return <Page title="Entity" aside={<KeyFinder namespace={inView} />} of={opened} />;
  const { path, namespace, entity } = opened.shown;
  const kind = kindIn(path);
  const only = { id: 0, property: "__key__", op: "=", value: JSON.stringify(path), as: "key" };
  const actions = (
    <div class="actions end">
      <button type="button" aria-busy={!opened.data} onClick={opened.refresh}>
        Refresh
      </button>
      <Copy label="Copy key" text={() => JSON.stringify(path)} />
      <Copy label="Copy JSON" text={() => JSON.stringify(entity, null, 2)} />
      <button
        type="button"
        onClick={() => startJob({ kind, namespace, ancestor: "", where: [only], scan: false })}
      >
        Start a job on it
      </button>
    </div>
  );
  return (
    <Page title={keyText(path.slice(-2))} aside={<KeyFinder namespace={namespace} />}>
      <Trail path={path} namespace={namespace} />
      {entity ? (
        <Card title="Properties" aside={actions}>
          <Properties entity={entity} namespace={namespace} />
        </Card>
      ) : (
        <p class="notice">No entity has this key{namespace && ` in namespace "${namespace}"`}.</p>
      )}
      {opened.data && <Descendants path={path} namespace={namespace} />}
    </Page>
  );
}

function Trail({ path, namespace }: Omit<Opened, "entity">): VNode {
  const parents = path.flatMap((_, i) => (i > 0 && i % 2 === 0 ? [path.slice(0, i)] : []));
  const ancestor = parents.length > 0 ? JSON.stringify(parents.at(-1)) : "";
  return (
    <nav class="trail origin" aria-label="Ancestors">
      <a href={hrefOf({ namespace })}>
        {namespace ? `Namespace "${namespace}"` : "Default namespace"}
      </a>
      {parents.map((parent) => (
        <span key={parent.length}>
          <a href={entityHref(parent, namespace)}>{keyText(parent.slice(-2))}</a>
        </span>
      ))}
      <span>
        <a href={hrefOf({ namespace, kind: kindIn(path), ancestor })}>{kindIn(path)}</a>
      </span>
    </nav>
  );
}
