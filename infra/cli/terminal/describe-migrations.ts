import { changedBy, type MigrationView } from "../../../shared/migrations/view-schema.ts";
import { count } from "../../../shared/runtime/format.ts";
import { table } from "./output.ts";

const ADVICE: Record<string, string> = {
  failed: 'Mend the cause, and "upkeep migrate" finishes what is left.',
  changed:
    "It is not run again. Put the old spec back and write a new migration. If the data needs no change, use --mark-done.",
};

export function describeMigrations(migrations: MigrationView[]): string[] {
  if (migrations.length === 0) return ["The config has no migrations."];
  const rows = migrations.map(({ name, state, jobs, markedDone }) => {
    const last = jobs.at(-1);
    return [
      name,
      markedDone && state === "done" ? "marked done" : state,
      (markedDone?.at ?? last?.endedAt ?? last?.createdAt ?? "").replace(/\.\d+/, ""),
      markedDone?.by ?? last?.startedBy ?? "",
      last ? count(changedBy(jobs)) : "",
      last?.id ?? "",
    ];
  });
  return [
    ...table([["NAME", "STATE", "WHEN", "BY", "CHANGED", "LAST JOB"], ...rows]),
    ...migrations.flatMap(({ name, state, error, jobs, warnings = [] }) => [
      ...(error ? [...`${name}: ${error}`.split("\n"), `  ${ADVICE[state]}`] : []),
      ...warnings.map((warning) => `${name}: ${warning}`),
      ...jobs.flatMap(({ step, undone, warnings = [] }) =>
        undone ? [] : warnings.map((warning) => `Warning: ${name}, step ${step}: ${warning}`),
      ),
    ]),
  ];
}
