import type { VNode } from "preact";
import { useLayoutEffect, useState } from "preact/hooks";
import type { KindList } from "../../../shared/entities/reads/view-schema.ts";
import { Check, Choice, Field, Form } from "../parts/fields.tsx";
import { Card } from "../parts/page.tsx";
import { OPS } from "../views/job-form.ts";
import { Lines } from "../views/new-job-lines.tsx";
import { go, hrefOf, type Listing } from "./address.ts";

const DIRECTIONS = { "": "ascending", "-": "descending" };

/** Edits a draft, which reaches the URL and the database only when it is submitted. */
export function SelectionFields({ listing, kinds }: { listing: Listing; kinds?: KindList }): VNode {
  const [draft, setDraft] = useState(listing);
  const applied = hrefOf({ ...listing, cursor: "" });
  useLayoutEffect(() => {
    // Otherwise the lines would get new ids, and the one that is being typed in would be replaced.
    if (hrefOf({ ...draft, cursor: "" }) !== applied) setDraft(listing);
  }, [applied]);
  const bind = <Name extends keyof Listing>(name: Name) => ({
    value: draft[name],
    set: (value: Listing[Name]): void => setDraft({ ...draft, [name]: value }),
  });
  const properties = kinds?.kinds.find(({ name }) => name === draft.kind)?.properties ?? [];
  const sign = draft.orderBy.startsWith("-") ? "-" : "";
  const sorted = draft.orderBy.slice(sign.length);
  const sort = (orderBy: string): void => setDraft({ ...draft, orderBy });
  const show = (
    <button type="submit" class="primary">
      Show
    </button>
  );
  return (
    <Form submit={() => go({ ...draft, cursor: "" })}>
      <Card>
        <div class="fields selection">
          <Field
            label="Namespace"
            placeholder="default"
            suggestions={kinds?.namespaces ?? []}
            {...bind("namespace")}
          />
          <Field
            label="Kind"
            suggestions={kinds?.kinds.map(({ name }) => name) ?? []}
            {...bind("kind")}
          />
          {draft.kind && (
            <>
              <Field
                label="Sort by"
                placeholder="key"
                suggestions={properties}
                value={sorted}
                set={(name) => sort(sign + name)}
              />
              <Choice
                label="Order"
                options={DIRECTIONS}
                value={sign}
                set={(to) => sort(to + sorted)}
              />
              <Field label="Under the key" placeholder='["User", 42]' {...bind("ancestor")} />
              <Field label="Columns" placeholder="name, email" {...bind("columns")} />
            </>
          )}
        </div>
        {draft.kind ? (
          <Lines noun="condition" ops={OPS} properties={properties} {...bind("where")}>
            {show}
            <Check label="Scan: needs no index, but may read the whole kind" {...bind("scan")} />
          </Lines>
        ) : (
          <div class="actions">{show}</div>
        )}
      </Card>
    </Form>
  );
}
