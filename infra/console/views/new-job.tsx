import type { VNode } from "preact";
import type { KindList } from "../../../shared/entities/reads/view-schema.ts";
import { path, startJob } from "../data/api.ts";
import { useAction } from "../data/use-action.ts";
import { usePoll } from "../data/use-poll.ts";
import { Check, Choice, Field, Form } from "../parts/fields.tsx";
import { Card, Page, Problem } from "../parts/page.tsx";
import { EDITS, isReadOnly, isWholeKind, type JobForm, OPS, specOf } from "./job-form.ts";
import { Lines } from "./new-job-lines.tsx";

const TYPES = {
  delete: "Delete",
  prune: "Prune by age",
  backfill: "Backfill",
  copy: "Copy, move or restore",
  diff: "Compare (read only)",
  audit: "Audit (read only)",
};
const CUTOFFS = {
  olderThan: "older than",
  before: "from before",
  keepNewest: "all but the newest",
};
const HINTS: Record<string, string> = {
  olderThan: "Like 90s, 15m, 12h or 30d.",
  before: "Like 2026-01-31, in UTC.",
  keepNewest: "How many to keep.",
};
const EXISTING = { fail: "fail that entity", keep: "keep it", replace: "replace it" };
const FORMATS = ["timestamp", "epoch-seconds", "epoch-millis", "iso-string"];

export function NewJob({ form, setForm }: { form: JobForm; setForm(next: JobForm): void }): VNode {
  const { type } = form;
  const action = useAction();
  const { kinds = [] } =
    usePoll<KindList>(path`/kinds?namespace=${form.namespace}`, () => Infinity).data ?? {};
  const properties = kinds.find(({ name }) => name === form.kind)?.properties ?? [];
  const bind = <Name extends keyof JobForm>(name: Name) => ({
    value: form[name],
    set: (value: JobForm[Name]): void => setForm({ ...form, [name]: value }),
  });
  const submit = (): void => action.run(() => startJob("/jobs", specOf(form)));
  return (
    <Page title="New job">
      <Form submit={submit}>
        <Card title="What">
          <div class="fields">
            <Choice label="Job" options={TYPES} {...bind("type")} />
            <Field
              label="Kind"
              required
              suggestions={kinds.map(({ name }) => name)}
              hint={namesOf(kinds)}
              {...bind("kind")}
            />
            <Field label="Namespace" hint="Empty for the default one." {...bind("namespace")} />
          </div>
          {type === "prune" && (
            <div class="fields">
              <Field
                label="Time property"
                required
                suggestions={properties}
                {...bind("property")}
              />
              <Choice label="Stored as" options={FORMATS} {...bind("format")} />
              <Choice label="Delete those" options={CUTOFFS} {...bind("cutoff")} />
              <Field
                label="Cutoff"
                required
                hint={HINTS[form.cutoff]}
                step={form.cutoff === "keepNewest" ? 1 : undefined}
                {...bind("bound")}
              />
              {form.cutoff === "keepNewest" && (
                <Field
                  label="For each"
                  suggestions={["__parent__", ...properties]}
                  {...bind("per")}
                />
              )}
            </div>
          )}
          {type === "prune" && form.format.startsWith("epoch") && (
            <Check
              label="Also take numbers that look to be in another unit"
              {...bind("anyEpoch")}
            />
          )}
          {type === "backfill" && (
            <>
              <Lines noun="edit" ops={EDITS} properties={properties} {...bind("edits")} />
              <div class="fields">
                <Field
                  label="Transform"
                  hint="A name from your config, if any."
                  {...bind("transform")}
                />
              </div>
            </>
          )}
          {(type === "copy" || type === "diff") && (
            <>
              <div class="fields">
                <Field label="To kind" hint="Empty for the same." {...bind("toKind")} />
                <Field
                  label="To namespace"
                  hint='Empty for the same, "" for the default one.'
                  {...bind("toNamespace")}
                />
                <Field
                  label="From source"
                  hint="A name from your config, if any."
                  {...bind("from")}
                />
                <Field
                  label="As of"
                  hint="Like 2026-01-31T09:00:00Z, or empty for now."
                  {...bind("at")}
                />
              </div>
              <Check label="Also take all that is under each entity" {...bind("descendants")} />
            </>
          )}
          {type === "copy" && (
            <>
              <div class="fields">
                <Choice
                  label="If one is there and differs"
                  options={EXISTING}
                  {...bind("existing")}
                />
                <Field
                  label="Transform"
                  hint="A name from your config, if any."
                  {...bind("transform")}
                />
              </div>
              <Check label="Move: delete each entity as its copy is written" {...bind("move")} />
            </>
          )}
          {(type === "delete" || type === "prune") && (
            <Check label="Also delete descendants, and follow references" {...bind("cascade")} />
          )}
        </Card>
        <Card title="Which entities">
          <Lines noun="condition" ops={OPS} properties={properties} {...bind("where")} />
          <div class="fields">
            <Field label="Under the key" hint='Like ["User", 42], if any.' {...bind("ancestor")} />
          </div>
          {type === "delete" && isWholeKind(form) && (
            <Check label="Every entity of the kind" required {...bind("all")} />
          )}
          <Check label="Scan: needs no index, but reads the whole kind" {...bind("scan")} />
        </Card>
        {!isReadOnly(form) && (
          <Card title="Safety">
            <div class="fields">
              <Field label="Keep undo data for" hint="Empty for no undo." {...bind("undoFor")} />
              <Field
                label="Change at most"
                hint="It fails rather than pass this."
                step={1}
                {...bind("maxEntities")}
              />
            </div>
          </Card>
        )}
        <Problem error={action.error} />
        <div class="actions">
          <button type="submit" class="primary" aria-busy={action.busy}>
            {isReadOnly(form) ? `Start the ${type}` : "Dry run"}
          </button>
          <small>
            {isReadOnly(form)
              ? "It reads every entity, and changes none."
              : "It changes nothing. You confirm after seeing its counts, samples and price."}
          </small>
        </div>
      </Form>
    </Page>
  );
}

function namesOf(kinds: KindList["kinds"]): string | undefined {
  const names = kinds.slice(0, 4).map(({ name }) => name);
  return kinds.length > 0 ? `${names.join(", ")}${kinds.length > 4 ? ", …" : ""}` : undefined;
}
