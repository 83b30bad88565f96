import { createInterface } from "node:readline/promises";
import type { UpkeepClient } from "../../../shared/client/client.ts";
import { subjectOf } from "../../../shared/jobs/view/describe.ts";
import type { JobSpec } from "../../../shared/operations/job-spec.ts";
import { countEntities } from "../../../shared/runtime/format.ts";
import { invalid, StatusError } from "../../../shared/runtime/status.ts";
import { note, printable } from "./output.ts";

/** The fields that can replace or drop a value. */
const DESTRUCTIVE = ["set", "remove", "rename", "convert", "transform", "drop"];

/** Returns only if the job destroys nothing, or the user agrees to it. */
export async function confirm(
  client: UpkeepClient,
  spec: JobSpec & Record<string, unknown>,
): Promise<void> {
  const destroys =
    spec.type === "copy"
      ? spec.move || spec.existing === "replace"
      : ["delete", "prune"].includes(spec.type) ||
        DESTRUCTIVE.some((field) => spec[field] !== undefined);
  if (!destroys || spec.dryRun) return;
  // This also checks the spec, so that a mistake is reported before the question.
  const { total, warnings = [], spec: checked } = await client.estimateJob(spec);
  const scope =
    total === undefined ? "an uncounted number of entities" : `up to ${countEntities(total)}`;
  const more = spec.cascade
    ? ", and all that depends on them"
    : spec.descendants
      ? ", descendants included"
      : "";
  const undo = spec.undoFor
    ? `It can be undone for ${spec.undoFor}.`
    : `It cannot be undone${spec.drop ? "" : " without --undo-for"}.`;
  note(printable(`${subjectOf(checked)}: ${scope}${more}. ${undo}`));
  for (const warning of warnings) note(printable(`Warning: ${warning}`));
  await askToGoAhead();
}

/** Returns only if the user agrees. */
export async function askToGoAhead(): Promise<void> {
  if (!process.stdin.isTTY)
    throw invalid(
      "there is no terminal to ask on; add --yes to go ahead, or --dry-run for exact counts",
    );

  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const ended = new Promise<string>((resolve) => terminal.once("close", () => resolve("")));
  const answer = await Promise.race([terminal.question("Go ahead? [y/N] ").catch(() => ""), ended]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim()))
    throw new StatusError("CANCELLED", "not confirmed; nothing was changed");
}
