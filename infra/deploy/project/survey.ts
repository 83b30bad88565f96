/** What a Google Cloud project has, read through gcloud. */
import * as z from "zod";
import { gcloudJson } from "./gcloud.ts";
import type { Site } from "./site.ts";

export const APIS = [
  "artifactregistry",
  "cloudbuild",
  "cloudresourcemanager",
  "cloudscheduler",
  "cloudtasks",
  "datastore",
  "firestore",
  "iam",
  "run",
].map((name) => `${name}.googleapis.com`);

const labels = z.record(z.string(), z.string()).default({});
const trafficSchema = z
  .array(
    z.object({
      percent: z.number().default(0),
      latestRevision: z.boolean().default(false),
      revisionName: z.string().optional(),
    }),
  )
  .default([]);
const containerSchema = z.object({
  env: z.array(z.object({ name: z.string(), value: z.string().optional() })).default([]),
});
const serviceSchema = z.object({
  metadata: z.object({ name: z.string(), labels, annotations: labels }),
  spec: z
    .object({
      template: z.object({ spec: z.object({ containers: z.array(containerSchema) }) }).optional(),
      traffic: trafficSchema,
    })
    .optional(),
  status: z
    .object({
      conditions: z.array(z.object({ type: z.string(), status: z.string() })).default([]),
      traffic: trafficSchema,
    })
    .optional(),
});
const indexSchema = z.object({
  name: z.string(),
  queryScope: z.string(),
  fields: z.array(z.object({ fieldPath: z.string(), order: z.string().optional() })),
});
const policySchema = z.object({
  bindings: z
    .array(
      z.object({
        role: z.string(),
        members: z.array(z.string()),
        condition: z.object({ expression: z.string() }).optional(),
      }),
    )
    .default([]),
});

export type Service = z.infer<typeof serviceSchema>;
export type Policy = z.infer<typeof policySchema>["bindings"];

export interface Project {
  number: string;
  apis: string[];
  accounts: { email: string; description?: string }[];
  /** The mode of the deployment's database, if that exists. */
  databaseType?: string;
  indexes: z.infer<typeof indexSchema>[];
  services: Service[];
  /** Undefined for a project that could not be read. */
  policyOf?(group: string[], resource: string[]): Promise<Policy>;
}

export const EMPTY_PROJECT: Project = {
  number: "PROJECT_NUMBER",
  apis: [],
  accounts: [],
  indexes: [],
  services: [],
};

export function databaseName(databaseId: string): string {
  return databaseId || "(default)";
}

export function readServices({
  projectId,
  region,
}: Pick<Site, "projectId" | "region">): Promise<Service[]> {
  const command = ["run", "services", "list", `--region=${region}`, `--project=${projectId}`];
  return gcloudJson(z.array(serviceSchema), command);
}

/** One of the site's functions, if it has been deployed. */
export function serviceOf(
  { prefix }: Site,
  services: Service[],
  name: string,
): Service | undefined {
  return services.find(({ metadata }) => metadata.name === `${prefix}-${name}`);
}

/** What lies behind an API that is off reads as absent. */
export async function readProject({
  projectId,
  region,
  databaseId,
}: Pick<Site, "projectId" | "region" | "databaseId">): Promise<Project> {
  const read = <T>(schema: z.ZodType<T>, ...args: string[]): Promise<T> =>
    gcloudJson(schema, [...args, `--project=${projectId}`]);
  const apis = (
    await read(
      z.array(z.object({ config: z.object({ name: z.string() }) })),
      "services",
      "list",
      "--enabled",
    )
  ).map(({ config }) => config.name);
  // A service account is refused a description of the project until this API is on.
  const isKnown = apis.includes("cloudresourcemanager.googleapis.com");
  const { projectNumber } = isKnown
    ? await read(z.object({ projectNumber: z.string() }), "projects", "describe", projectId)
    : { projectNumber: EMPTY_PROJECT.number };
  const list = async <T>(api: string, schema: z.ZodType<T>, ...args: string[]): Promise<T[]> =>
    apis.includes(`${api}.googleapis.com`) ? read(z.array(schema), ...args) : [];

  const [accounts, databases, services] = await Promise.all([
    list(
      "iam",
      z.object({ email: z.string(), description: z.string().optional() }),
      "iam",
      "service-accounts",
      "list",
    ),
    list(
      "firestore",
      z.object({ name: z.string(), type: z.string() }),
      "firestore",
      "databases",
      "list",
    ),
    apis.includes("run.googleapis.com") ? readServices({ projectId, region }) : [],
  ]);
  const database = databases.find(({ name }) => name.endsWith(`/${databaseName(databaseId)}`));
  const indexes = database
    ? await list(
        "firestore",
        indexSchema,
        "firestore",
        "indexes",
        "composite",
        "list",
        `--database=${databaseName(databaseId)}`,
      )
    : [];
  const policyOf = async (group: string[], resource: string[]): Promise<Policy> =>
    (await read(policySchema, ...group, "get-iam-policy", ...resource)).bindings;
  return {
    number: projectNumber,
    apis,
    accounts,
    databaseType: database?.type,
    indexes,
    services,
    policyOf: isKnown ? policyOf : undefined,
  };
}
