import { type Finding, failed, ok, warning } from "./report.ts";

/** Holds a function's name and its version, like "jobs/0.1.0+1a2b3c4d". */
export const VERSION_HEADER = "Upkeep-Version";

/** What was learnt of one function's version. `why` completes a sentence that starts with its name. */
export type Reported =
  | { type: "version"; version: string }
  | { type: "older" }
  | { type: "unknown"; why: string }
  | { type: "broken"; why: string };

/** Whether the functions, by name, all run the version that `jobs` does. */
export function compareVersions(expected: string, functions: [string, Reported][]): Finding {
  const faults = functions.flatMap(([name, reported]) => {
    if (reported.type === "older") return `${name} is older: it reports no version.`;
    if (reported.type === "broken") return `${name} ${reported.why}.`;
    const differs = reported.type === "version" && reported.version !== expected;
    return differs ? `${name} runs ${reported.version}.` : [];
  });
  const gaps = functions.flatMap(([name, reported]) =>
    reported.type === "unknown" ? `${name} ${reported.why}.` : [],
  );
  const found = [`jobs runs ${expected}.`, ...faults, ...gaps].join(" ");
  if (faults.length > 0)
    return failed(`${found} Run "upkeep deploy", and "upkeep doctor" a minute after it ends.`);
  if (gaps.length > 0) return warning(found);
  return ok(`${functions.map(([name]) => name).join(", ")} run ${expected}, as jobs does.`);
}
