import type { ComponentChildren, VNode } from "preact";
import { useRef } from "preact/hooks";
import { Choice, Field } from "../parts/fields.tsx";
import { sentence } from "../text/format.ts";
import { isBlank, type Line, READINGS, takesName, takesValue } from "./job-form.ts";

const WORDS: Record<string, string> = {
  defaults: "set where absent",
  rename: "rename to",
  convert: "convert to",
};
const TYPES = ["string", "integer", "double", "boolean", "timestamp"];

interface LinesProps {
  noun: string;
  ops: string[];
  properties: string[];
  value: Line[];
  set(lines: Line[]): void;
  /** Beside the button that adds one. */
  children?: ComponentChildren;
}

/** A list of conditions or of edits: each a property, what to do with it, and a value. */
export function Lines({ noun, ops, properties, value: lines, set, children }: LinesProps): VNode {
  const options = Object.fromEntries(ops.map((op) => [op, WORDS[op] ?? op]));
  const id = (lines.at(-1)?.id ?? 0) + 1;
  const blank = { id, property: "", op: ops[0] ?? "", value: "", as: "auto" };
  const add = useRef<HTMLButtonElement>(null);
  const remove = (i: number): void => {
    add.current?.focus();
    set(lines.toSpliced(i, 1));
  };
  return (
    <>
      {lines.map((line, i) => {
        const bind = (name: Exclude<keyof Line, "id">) => ({
          value: line[name],
          set: (value: string): void => set(lines.with(i, { ...line, [name]: value })),
        });
        // A blank edit is left out. A blank condition must not be, since that would widen the job.
        const required = noun !== "edit" || !isBlank(line);
        return (
          <fieldset key={line.id} class="fields" aria-label={`${sentence(noun)} ${i + 1}`}>
            <Field
              label="Property"
              required={required}
              suggestions={properties}
              {...bind("property")}
            />
            <Choice label={noun === "edit" ? "Edit" : "Is"} options={options} {...bind("op")} />
            {takesValue(line.op) && (
              <Field
                label="Value"
                required={required && line.as !== "text"}
                hint={line.op.endsWith("in") ? 'Like ["a", "b"].' : undefined}
                suggestions={line.op === "convert" ? TYPES : undefined}
                {...bind("value")}
              />
            )}
            {takesValue(line.op) && !takesName(line.op) && (
              <Choice label="Read as" options={READINGS} {...bind("as")} />
            )}
            <button type="button" onClick={() => remove(i)}>
              Remove
            </button>
          </fieldset>
        );
      })}
      <div class="actions">
        <button type="button" ref={add} onClick={() => set([...lines, blank])}>
          Add {noun}
        </button>
        {children}
      </div>
    </>
  );
}
