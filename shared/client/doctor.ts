/** The caller's part of `doctor`: `jobs` has no right to call the other functions that callers reach. */
import { compareVersions, type Reported, VERSION_HEADER } from "../doctor/compare-versions.ts";
import {
  type DoctorReport,
  type DoctorRequest,
  doctorReportSchema,
  failed,
} from "../doctor/report.ts";
import { ROUTES } from "../http/routes.ts";
import { hasStatus, messageOf } from "../runtime/status.ts";
import type { Transport } from "./transport.ts";

const NAME = "function-versions";

export async function runDoctor(
  transport: Transport,
  request: DoctorRequest,
): Promise<DoctorReport> {
  const examine = (): Promise<DoctorReport> =>
    transport.call(doctorReportSchema, "POST", "/doctor", request);
  const jobs = await versionOf(transport, "jobs");
  if (jobs.type === "older") {
    const detail = 'jobs is older: it reports no version and has no doctor. Run "upkeep deploy".';
    return { checks: [{ name: NAME, ...failed(detail) }] };
  }
  if (request.deployment === false) return examine();
  const others = Object.keys(ROUTES).filter((name) => name !== "jobs");
  const [{ checks }, ...reported] = await Promise.all([
    examine(),
    ...others.map(
      async (name): Promise<[string, Reported]> => [
        name,
        await versionOf(transport, name).catch(unanswered),
      ],
    ),
  ]);
  const finding =
    jobs.type === "version" ? compareVersions(jobs.version, reported) : failed(`jobs ${jobs.why}.`);
  return { checks: [...checks, { name: NAME, ...finding }] };
}

async function versionOf(transport: Transport, name: string): Promise<Reported> {
  const header = (await transport.headersOf(`/${ROUTES[name]?.[0]}`)).get(VERSION_HEADER);
  if (header === null) return { type: "older" };
  const [answerer, version = ""] = header.split("/");
  if (answerer === name) return { type: "version", version };
  return {
    type: "unknown",
    why: `was not reached, as ${answerer} answered; put {function} in the URL`,
  };
}

function unanswered(error: unknown): Reported {
  // A caller may rightly have a role on `jobs` alone.
  return hasStatus(error, "PERMISSION_DENIED")
    ? { type: "unknown", why: `was not asked (${messageOf(error)})` }
    : { type: "broken", why: `does not answer (${messageOf(error)})` };
}
