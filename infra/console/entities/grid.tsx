/** Entities side by side, with a column for each of their commonest properties. */
import type { VNode } from "preact";
import { useEffect, useRef } from "preact/hooks";
import type { EntityView, KindView } from "../../../shared/entities/reads/view-schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import { distinct } from "../text/format.ts";
import { entityHref, go, type Listing } from "./address.ts";
import { referenceAt } from "./reads.ts";
import { keyText, storedOf } from "./stored.ts";
import { BriefValue } from "./value.tsx";

const MAX_COLUMNS = 20;

interface GridProps {
  found: EntityView[];
  listing: Listing;
  config?: KindView;
}

export function Grid({ found, listing, config }: GridProps): VNode {
  const { namespace, orderBy } = listing;
  const all = namesIn(found, listing);
  const names = all.slice(0, MAX_COLUMNS);
  const scroller = useRef<HTMLDivElement>(null);
  // The column that it is sorted by may be beyond the right edge.
  useEffect(() => {
    const box = scroller.current;
    const sorted = box?.querySelector("[aria-sort]")?.getBoundingClientRect();
    if (box && sorted)
      box.scrollLeft += Math.max(0, sorted.right - box.getBoundingClientRect().right);
  }, [orderBy]);
  const heading = (name: string): VNode => {
    const order =
      orderBy === name ? "ascending" : orderBy === `-${name}` ? "descending" : undefined;
    const next = order === "ascending" ? `-${name}` : order ? "" : name;
    // A sort by what no index holds would only empty the table.
    const sorts = found.some((entity) => isSortable(entity, name));
    return (
      <th key={name} scope="col" aria-sort={order}>
        {sorts ? (
          <button
            type="button"
            class="inline clipped"
            onClick={() => go({ ...listing, orderBy: next, cursor: "" })}
          >
            {name}
          </button>
        ) : (
          <span class="clipped">{name}</span>
        )}
      </th>
    );
  };
  return (
    <>
      <div class="scroller" ref={scroller}>
        <table class="rows grid">
          <thead>
            <tr>
              <th scope="col">Key</th>
              {names.map(heading)}
            </tr>
          </thead>
          <tbody>
            {found.map(({ key, properties }) => (
              <tr key={JSON.stringify(key)}>
                <td>
                  <a class="clipped" href={entityHref(key, namespace)}>
                    {key.length > 2 ? keyText(key) : distinct(key[1])}
                  </a>
                </td>
                {names.map((name) => (
                  <td key={name}>
                    {Object.hasOwn(properties, name) && (
                      <span class="clipped">
                        <BriefValue
                          stored={storedOf(properties[name])}
                          namespace={namespace}
                          refersTo={referenceAt(config, name)}
                        />
                      </span>
                    )}
                  </td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </div>
      {all.length > names.length && (
        <p class="quiet">
          These are {names.length} of {count(all.length)} properties. Name others under Columns, or
          open an entity.
        </p>
      )}
    </>
  );
}

function namesIn(found: EntityView[], { columns, where, orderBy }: Listing): string[] {
  const chosen = columns.split(",").flatMap((name) => name.trim() || []);
  if (chosen.length > 0) return [...new Set(chosen)];
  const uses = new Map<string, number>();
  for (const { properties } of found)
    for (const name of Object.keys(properties)) uses.set(name, (uses.get(name) ?? 0) + 1);
  const asked = [orderBy.replace(/^-/, ""), ...where.map(({ property }) => property)];
  const weight = (name: string): number =>
    asked.includes(name) ? found.length + 1 : (uses.get(name) ?? 0);
  const ranked = [...uses.keys()].sort((a, b) => weight(b) - weight(a));
  // By name, so that a column stays where it is when it is sorted by.
  return [...ranked.slice(0, MAX_COLUMNS).sort(), ...ranked.slice(MAX_COLUMNS)];
}

function isSortable({ properties, unindexed }: EntityView, name: string): boolean {
  if (!Object.hasOwn(properties, name) || unindexed?.includes(name)) return false;
  const stored = storedOf(properties[name]);
  return stored.type !== "entity" && !stored.unindexed;
}
