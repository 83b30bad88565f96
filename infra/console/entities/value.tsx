/** One stored value as text, cut short: laying out a megabyte would hold up the page for seconds. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import { count, counted } from "../../../shared/runtime/format.ts";
import { distinct } from "../text/format.ts";
import { entityHref } from "./address.ts";
import { type Stored, storedOf } from "./stored.ts";

const BRIEF = 100;
const AT_FIRST = 500;
const MORE = 20_000;

interface ValueProps {
  stored: Stored;
  namespace: string;
  /** The kind that the config says a bare id or name here points at. */
  refersTo?: string;
}

/** On one line, for a cell of a table. */
export function BriefValue(props: ValueProps): VNode {
  const text = briefOf(props.stored);
  return <Linked {...props} text={text.length > BRIEF ? `${cut(text, BRIEF)}…` : text} />;
}

export function FullValue(props: ValueProps): VNode {
  const [limit, setLimit] = useState(AT_FIRST);
  const { type, text } = props.stored;
  const left = text.length - limit;
  const head = cut(text, limit);
  return (
    <>
      {type === "blob" && <small>{bytesIn(text)}, in base64</small>}
      <Linked
        {...props}
        text={`${type === "string" ? visible(head) : head}${left > 0 ? "…" : ""}`}
      />
      {left > 0 && (
        <button type="button" class="inline more" onClick={() => setLimit(limit + MORE)}>
          Show more ({count(left)} characters left)
        </button>
      )}
    </>
  );
}

function Linked({ text, ...props }: ValueProps & { text: string }): VNode {
  const href = hrefFor(props);
  // Isolated, so that right-to-left text cannot reorder what stands beside it.
  const value = <bdi class={`value ${props.stored.type}`}>{text}</bdi>;
  return href ? <a href={href}>{value}</a> : value;
}

function hrefFor({
  stored: { type, text, target },
  namespace,
  refersTo,
}: ValueProps): string | undefined {
  if (target) return entityHref(target.path, target.namespace ?? namespace);
  if (!refersTo) return undefined;
  if (type === "integer" && text !== "0") return entityHref([refersTo, { $int: text }], namespace);
  const isName = type === "string" && text !== "" && text.length <= 1500;
  return isName ? entityHref([refersTo, text], namespace) : undefined;
}

function briefOf({ type, text, members }: Stored): string {
  if (type === "blob") return bytesIn(text);
  if (type === "string") return visible(cut(text, BRIEF + 1));
  if (!members) return text;
  const parts: string[] = [];
  for (const [name, member] of members) {
    if (parts.join(", ").length > BRIEF) break;
    parts.push(`${type === "list" ? "" : `${name}: `}${briefOf(storedOf(member))}`);
  }
  return type === "list" ? `[${parts.join(", ")}]` : `{${parts.join(", ")}}`;
}

/** Quoted where it could be taken for another value, or holds what cannot be seen. */
function visible(text: string): string {
  return /[^\P{Cc}\n\r\t]/u.test(text) ? JSON.stringify(text) : distinct(text);
}

/** Never between the halves of a character. */
function cut(text: string, length: number): string {
  return text.slice(0, length).replace(/[\ud800-\udbff]$/, "");
}

function bytesIn(base64: string): string {
  const padding = base64.slice(-2).split("=").length - 1;
  return counted((3 * base64.length) / 4 - padding, "byte", "bytes");
}
