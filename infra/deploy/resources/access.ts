/** The deployment's accounts, and what each may do. */

import pMap from "p-map";
import { WORKERS } from "../../../shared/jobs/queue/tasks.ts";
import type { SourcesConfig } from "../../../shared/operations/copy/settings.ts";
import { messageOf } from "../../../shared/runtime/status.ts";
import { DEPLOYED } from "../project/function-sizes.ts";
import {
  accountOf,
  type Change,
  foreign,
  markOf,
  type Site,
  tasksRegionOf,
} from "../project/site.ts";
import { databaseName, type Project, serviceOf } from "../project/survey.ts";
import { commandChange } from "./command-change.ts";

const ACCOUNTS = ["engine", "totals", "tasks", "scheduler", "build"];
const INVOKER = "roles/run.invoker";
const EVERYONE = ["allUsers", "allAuthenticatedUsers"];

interface Guarded {
  label: string;
  group: string[];
  resource: string[];
  exists: boolean;
  grants: { account: string; role: string; expression?: string }[];
  /** Who must not have a role on it. */
  bars?(member: string, role: string): boolean;
}

interface PolicyChanges {
  grants: Change[];
  revocations: Change[];
}

export function accountChanges(site: Site, { accounts }: Project): Change[] {
  return ACCOUNTS.flatMap((role) => {
    const email = accountOf(site, role);
    const old = accounts.find((each) => each.email === email);
    if (old && old.description !== markOf(site)) throw foreign(`the service account ${email}`);
    return old
      ? []
      : commandChange(site, `create the service account ${email}`, [
          "iam",
          "service-accounts",
          "create",
          `${site.prefix}-${role}`,
          `--description=${markOf(site)}`,
        ]);
  });
}

/** What the functions need before they run. `queues` are the names of those that exist. */
export async function roleChanges(
  site: Site,
  project: Project,
  queues: string[],
): Promise<Change[]> {
  const { projectId, prefix, databaseId } = site;
  const expression = onlyDatabase(projectId, databaseId);
  const tasks = accountOf(site, "tasks");
  const { grants } = await policyChanges(site, project, [
    {
      label: "the project",
      group: ["projects"],
      resource: [projectId],
      exists: true,
      grants: [
        ...["engine", "totals"].map((account) => ({
          account,
          role: "roles/datastore.user",
          expression,
        })),
        { account: "build", role: "roles/run.builder" },
      ],
    },
    {
      label: tasks,
      group: ["iam", "service-accounts"],
      resource: [tasks],
      exists: project.accounts.some(({ email }) => email === tasks),
      grants: [{ account: "engine", role: "roles/iam.serviceAccountUser" }],
    },
    ...WORKERS.map((worker) => `${prefix}-${worker}`).map((queue) => ({
      label: `the queue ${queue}`,
      group: ["tasks", "queues"],
      resource: [queue, `--location=${tasksRegionOf(site)}`],
      exists: queues.includes(queue),
      grants: [{ account: "engine", role: "roles/cloudtasks.enqueuer" }],
    })),
  ]);
  return grants;
}

function onlyDatabase(projectId: string, databaseId: string): string {
  return `resource.name=="projects/${projectId}/databases/${databaseName(databaseId)}"`;
}

/** Lets copies read the config's `sources`. Whoever deploys may have no say in those projects. */
export async function sourceChanges(
  site: Site,
  project: Project,
  { sources }: SourcesConfig,
): Promise<Change[]> {
  const { policyOf } = project;
  const seen = {
    ...project,
    policyOf: policyOf && ((...where: [string[], string[]]) => policyOf(...where).catch(() => [])),
  };
  const changes: Change[] = [];
  for (const [name, { project: id, database }] of Object.entries(sources)) {
    const expression = onlyDatabase(id, database);
    const { grants } = await policyChanges(site, seen, [
      {
        label: id,
        group: ["projects"],
        resource: [id],
        exists: true,
        grants: [{ account: "engine", role: "roles/datastore.viewer", expression }],
      },
    ]);
    const what = `grant ${site.prefix}-engine roles/datastore.viewer on the source ${name}`;
    changes.push(...grants.map((grant) => ({ ...grant, what, mayBeRefused: true })));
  }
  return changes;
}

/** No function is public, and a worker or `cron` has only its one caller. */
export function invokerChanges(site: Site, project: Project): Promise<PolicyChanges> {
  const services = Object.entries(DEPLOYED).map(
    ([name, { caller }]): Guarded => ({
      label: `the function ${site.prefix}-${name}`,
      group: ["run", "services"],
      resource: [`${site.prefix}-${name}`, `--region=${site.region}`],
      exists: serviceOf(site, project.services, name) !== undefined,
      grants: caller ? [{ account: caller, role: INVOKER }] : [],
      bars: (member, role) =>
        EVERYONE.includes(member) ||
        (caller !== undefined &&
          role === INVOKER &&
          member !== `serviceAccount:${accountOf(site, caller)}`),
    }),
  );
  return policyChanges(site, project, services);
}

async function policyChanges(
  site: Site,
  { policyOf }: Project,
  all: Guarded[],
): Promise<PolicyChanges> {
  const changesOf = async ({
    label,
    group,
    resource,
    exists,
    grants,
    bars,
  }: Guarded): Promise<PolicyChanges> => {
    const policy = exists && policyOf ? await policyOf(group, resource) : [];
    const added = grants.flatMap(({ account, role, expression }) => {
      const member = `serviceAccount:${accountOf(site, account)}`;
      if (
        policy.some(
          (old) =>
            old.role === role &&
            old.members.includes(member) &&
            old.condition?.expression === expression,
        )
      )
        return [];
      // Where a policy has any condition, gcloud insists on being told that a binding has none.
      const condition =
        group[0] === "tasks"
          ? []
          : [
              `--condition=${expression ? `expression=${expression},title=${site.prefix}` : "None"}`,
            ];
      const what = `grant ${site.prefix}-${account} ${role} on ${expression ? "the database" : label}`;
      return commandChange(site, what, [
        ...group,
        "add-iam-policy-binding",
        ...resource,
        `--member=${member}`,
        `--role=${role}`,
        ...condition,
      ]);
    });
    const removed = policy.flatMap(({ role, members }) =>
      members
        .filter((member) => bars?.(member, role))
        .map((member) =>
          commandChange(site, `take ${role} on ${label} from ${member}`, [
            ...group,
            "remove-iam-policy-binding",
            ...resource,
            `--member=${member}`,
            `--role=${role}`,
            "--all",
          ]),
        ),
    );
    return { grants: added, revocations: removed.map(unlessGone) };
  };
  const changes = await pMap(all, changesOf, { concurrency: 4 });
  return {
    grants: changes.flatMap(({ grants }) => grants),
    revocations: changes.flatMap(({ revocations }) => revocations),
  };
}

/** gcloud fails to remove a binding that has gone since the policy was read. */
function unlessGone(revocation: Change): Change {
  const apply = (): Promise<unknown> =>
    revocation.apply().catch((error) => {
      if (!/Policy bindings? with the specified .* not found/.test(messageOf(error))) throw error;
    });
  return { ...revocation, apply };
}
