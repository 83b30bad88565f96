/** A rollback pins a service's traffic to a revision, and from then on no deployment gets any. */

import { FUNCTION_NAMES, type FunctionName } from "../../../shared/config/deploy.ts";
import { StatusError } from "../../../shared/runtime/status.ts";
import type { Change, Site } from "../project/site.ts";
import { type Service, serviceOf } from "../project/survey.ts";
import { commandChange } from "./command-change.ts";

function pinnedRevisions(site: Site, services: Service[], name: FunctionName): string[] {
  const { spec, status } = serviceOf(site, services, name) ?? {};
  // The spec has what is asked for, and the status what is served so far.
  const pinned = [...(spec?.traffic ?? []), ...(status?.traffic ?? [])].flatMap(
    ({ percent, latestRevision, revisionName }) =>
      percent > 0 && !latestRevision && revisionName ? revisionName : [],
  );
  return [...new Set(pinned)];
}

/** To be made once the function is up to date. */
export function trafficChanges(site: Site, services: Service[], name: FunctionName): Change[] {
  const pinned = pinnedRevisions(site, services, name);
  if (pinned.length === 0) return [];
  const service = `${site.prefix}-${name}`;
  return [
    commandChange(
      site,
      `send all traffic of ${service} to its latest revision, away from ${pinned.join(" and ")}`,
      ["run", "services", "update-traffic", service, `--region=${site.region}`, "--to-latest"],
    ),
  ];
}

export function checkLatestServes(site: Site, services: Service[]): void {
  const pinned = FUNCTION_NAMES.flatMap((name) => pinnedRevisions(site, services, name));
  if (pinned.length > 0)
    throw new StatusError(
      "FAILED_PRECONDITION",
      `traffic is still pinned to ${pinned.join(" and ")}, so what was deployed may not be serving; unless someone has just rolled back on purpose, deploy again`,
    );
}
