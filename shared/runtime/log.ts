import { StatusError } from "./status.ts";

export type Severity = "INFO" | "WARNING" | "ERROR";
type Fields = Record<string, string | number>;

/** A line holds Upkeep's own words and ids, and nothing from an entity. */
export type Log = (severity: Severity, message: string, fields?: Fields) => void;

const ERROR_EVENT =
  "type.googleapis.com/google.devtools.clouderrorreporting.v1beta1.ReportedErrorEvent";

/** One JSON object a line, the form that Cloud Logging parses and Error Reporting picks up. */
export function jsonLog(projectId: string | undefined, quiet = false): Log {
  const { K_SERVICE: service = "upkeep", K_REVISION: version } = process.env;
  return (severity, message, { trace, stack, ...fields } = {}) => {
    if (quiet && severity === "INFO") return;
    const line = {
      severity,
      message,
      ...fields,
      ...(stack && {
        "@type": ERROR_EVENT,
        stack_trace: stack,
        serviceContext: { service, version },
      }),
      "logging.googleapis.com/labels": Object.fromEntries(
        Object.entries(fields).map(([name, value]) => [name, String(value)]),
      ),
      "logging.googleapis.com/trace": trace && `projects/${projectId}/traces/${trace}`,
    };
    process.stderr.write(`${JSON.stringify(line)}\n`);
  };
}

/** Logs that `what` happened because of `error`, with its stack. */
export function logError(log: Log, what: string, error: unknown, fields: Fields = {}): void {
  const cause = describeError(error);
  log("ERROR", `${what}: ${cause}`, { ...fields, stack: `Error: ${cause}${framesOf(error)}` });
}

/** What may be logged of an error. There is no telling what an unexpected one's message holds. */
export function describeError(error: unknown): string {
  if (error instanceof StatusError) return `${error.status}: ${redacted(error.message)}`;
  return error instanceof Error ? `an unexpected ${error.name}` : "an unexpected error";
}

/**
 * Datastore and Upkeep both put keys and values in quotes or brackets, or spell them as a path. A
 * value may itself hold a quote, or be cut short by "...", so all from the first to the last goes.
 */
function redacted(message: string): string {
  return message
    .replace(/(?:["`[({<]|(?<!\w)')(?:.*(?:["'`\])}>]|\.\.\.)|.*)/s, "[redacted]")
    .replace(/\S*[/@=].*/s, "[redacted]");
}

function framesOf(error: unknown): string {
  if (!(error instanceof Error) || !error.stack?.includes(error.message)) return "";
  const below = error.stack.slice(error.stack.indexOf(error.message) + error.message.length);
  return (below.match(/\n {4}at .*/g) ?? []).join("");
}
