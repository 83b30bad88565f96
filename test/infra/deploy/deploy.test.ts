import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { parse } from "yaml";
import { FUNCTIONS } from "../../../functions/catalog.ts";
import { cli, folderWith, ROOT } from "../../support/cli.ts";
import { fakeProject } from "../../support/fake-project.ts";
import { gcloudReference, unknownIn } from "../../support/gcloud-reference.ts";

const PRUNE = {
  type: "prune",
  kind: "Session",
  property: "seenAt",
  olderThan: "30d",
  where: [["anonymous", "=", true]],
};
const schedules = {
  nightly: { cron: "0 3 * * *", timeZone: "Europe/Oslo", job: PRUNE },
  weekly: { cron: "0 4 * * sun", job: { type: "audit", kind: "User" } },
};
const parent = "projects/shop/locations/europe-west1";
const ALL_APIS = [
  "services",
  "enable",
  ...["cloudresourcemanager", "iam", "run", "cloudtasks", "cloudscheduler", "firestore"].map(
    (name) => `${name}.googleapis.com`,
  ),
];

it("takes an empty project to a closed, working system, and then changes only what differs", async ({
  annotate,
}) => {
  const { deployByCli, commands, did, tasks, scheduler } = await fakeProject();
  const plan = await deployByCli({ schedules }, "--plan");
  expect(commands().map(([, verb]) => verb)).toEqual(["list"]);
  const first = await deployByCli({ schedules });
  // The project's number cannot be read until its API is on.
  expect(first).toEqual({ ...plan, url: plan.url.replace("PROJECT_NUMBER", "123") });
  expect(first.url).toBe("https://upkeep-{function}-123.europe-west1.run.app");
  expect(first.whats).toContain("create the indexes Session(anonymous, seenAt)");

  const deployed = commands().filter(([, verb]) => verb === "deploy");
  expect(deployed.map(([, , name]) => name).sort()).toEqual(
    Object.keys(FUNCTIONS)
      .map((name) => `upkeep-${name}`)
      .sort(),
  );
  for (const command of deployed)
    expect(command).toEqual(
      expect.arrayContaining(["--base-image=nodejs24", "--no-allow-unauthenticated"]),
    );
  expect(deployed.filter((command) => /UPKEEP_ONLY_CALLER/.test(command))).toHaveLength(5);
  expect(first.whats.filter((what) => /invoker|grant upkeep-totals/.test(what))).toEqual([
    "grant upkeep-totals roles/datastore.user on the database",
    ...["delete", "maintenance", "aggregate", "write"].map(
      (name) => `grant upkeep-tasks roles/run.invoker on the function upkeep-${name}-worker`,
    ),
    "grant upkeep-scheduler roles/run.invoker on the function upkeep-cron",
  ]);
  const [nightly] = await scheduler.getJob({ name: `${parent}/jobs/upkeep-schedule-nightly` });
  expect(nightly).toMatchObject({
    timeZone: "Europe/Oslo",
    httpTarget: {
      uri: "https://upkeep-cron-123.europe-west1.run.app",
      oidcToken: { serviceAccountEmail: "upkeep-scheduler@shop.iam.gserviceaccount.com" },
    },
  });
  expect((await deployByCli({ schedules })).whats).toEqual([]);

  const theirs = { ...nightly, name: `${parent}/jobs/upkeep-schedule-mine`, description: "" };
  await scheduler.createJob({ parent, job: theirs });
  await tasks.updateQueue({ queue: { name: `${parent}/queues/upkeep-write-worker` } });
  for (const member of ["allUsers", "user:ann@example.com"])
    did([
      "run",
      "services",
      "add-iam-policy-binding",
      "upkeep-jobs",
      `--member=${member}`,
      "--role=roles/run.invoker",
    ]);
  const third = await deployByCli({
    schedules: { nightly: { ...schedules.nightly, cron: "0 2 * * *" } },
  });
  expect(third.whats.filter((what) => !what.startsWith("update the function"))).toEqual([
    "update the queue upkeep-write-worker",
    "take roles/run.invoker on the function upkeep-jobs from allUsers",
    "update the scheduler job upkeep-schedule-nightly (0 2 * * *, Europe/Oslo)",
    "delete the scheduler job upkeep-schedule-weekly",
  ]);
  expect(
    (await scheduler.listJobs({ parent }))[0].map(({ name }) => name.split("upkeep-")[1]),
  ).toEqual(["tick", "schedule-nightly", "schedule-mine"]);

  const other = await deployByCli({}, "--database=orders", "--plan");
  expect(other.whats).toContain("create the database orders in europe-west1, unless it exists");
  expect(other.whats.filter((what) => !/^(create|grant)/.test(what))).toEqual([]);

  const reference = gcloudReference();
  if (!reference) return annotate("gcloud is not installed, so its flags were not checked");
  const documented = readFileSync(join(ROOT, "docs", "deploy.md"), "utf8")
    .replaceAll("\\\n", "")
    .match(/(?<=^gcloud ).*/gm);
  const all = [
    ...commands(),
    ...documented.map((line) => line.split(/ +/)),
    [
      "auth",
      "print-identity-token",
      "--impersonate-service-account",
      "--audiences",
      "--include-email",
    ],
    ["config", "get"],
    ["tasks", "locations", "list"],
    ["scheduler", "locations", "list"],
    ["run", "services", "update-traffic", "--region", "--to-latest"],
    ["auth", "print-access-token"],
    ["run", "deploy", "--invoker-iam-check"],
  ];
  expect(all.flatMap((command) => unknownIn(command, reference))).toEqual([]);
  expect(unknownIn(["run", "deploy", "--runtime=nodejs24"], reference)).toHaveLength(1);
});

it.each([
  ["Cloud Run service upkeep-jobs", ["run", "deploy", "upkeep-jobs"]],
  ["service account upkeep-tasks", ["iam", "service-accounts", "create", "upkeep-tasks"]],
  [
    "not in Datastore mode",
    ["firestore", "databases", "create", "--database=(default)", "--type=firestore-native"],
  ],
  ["queue upkeep-write-worker", ["version"]],
])("touches nothing that it did not create: %s", async (cause, command) => {
  const { deployByCli, commands, tasks } = await fakeProject({ earlier: [ALL_APIS, command] });
  if (cause.startsWith("queue"))
    await tasks.createQueue({ parent, queue: { name: `${parent}/queues/upkeep-write-worker` } });
  expect((await deployByCli({})).error).toContain(cause);
  expect(
    commands()
      .slice(2)
      .filter((each) => /create|deploy|binding/.test(each)),
  ).toEqual([]);
});

it("refuses a schedule whose job is wrong before it asks the project anything", async () => {
  const { deployByCli, commands } = await fakeProject({ earlier: [["version"]] });
  const { error } = await deployByCli({
    schedules: { all: { cron: "* * * * *", job: { type: "delete", kind: "User" } } },
  });
  expect([error, commands()]).toEqual([
    expect.stringMatching(/^schedules.all.job: all:/),
    [["version"]],
  ]);
});

it("has a build that deploys with the same command, which also plans without gcloud", async () => {
  const { steps } = parse(readFileSync(join(ROOT, "cloudbuild.yaml"), "utf8"));
  expect(steps.map(({ id }) => id)).toEqual(["install", "check", "test", "deploy", "migrations"]);
  const values = { '"$PROJECT"': "shop", '"$REGION"': "us-central1", '"$DATABASE"': "(default)" };
  const args = steps[3].script
    .split(" ")
    .slice(2)
    .map((word) => values[word] ?? word);
  const run = await cli([...args, "--plan"], { cwd: ROOT, env: { PATH: folderWith() } });
  expect(run).toMatchObject({
    code: 0,
    stdout: expect.stringContaining("create the function upkeep-jobs"),
    stderr: expect.stringContaining("empty project"),
  });
});
