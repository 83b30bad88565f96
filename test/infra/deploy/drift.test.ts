/** What someone did to a deployment by hand, between two runs or during one. */
import { expect, it } from "vitest";
import { fakeProject } from "../../support/fake-project.ts";

const CHANGED = { throttle: { writesPerSecond: 7 } };
const pin = (name, percent) => [
  ...["run", "services", "update-traffic", `upkeep-${name}`],
  `--to-revisions=upkeep-${name}-1=${percent}`,
];
const open = (member) => [
  ...["run", "services", "add-iam-policy-binding", "upkeep-jobs"],
  ...[`--member=${member}`, "--role=roles/run.invoker"],
];

it("sends traffic that was pinned to the latest revision, workers first", async () => {
  const { deploy, did } = await fakeProject();
  await deploy({});
  did(pin("write-worker", 100));
  const { whats } = await deploy(CHANGED);
  const at = (start) => whats.findIndex((what) => what.startsWith(start));
  const unpinned = at("send all traffic of upkeep-write-worker to its latest revision");
  expect(unpinned).toBeGreaterThan(at("update the function upkeep-write-worker"));
  expect(unpinned).toBeLessThan(at("update the function upkeep-jobs"));

  did(pin("jobs", 10));
  expect((await deploy(CHANGED)).whats).toEqual([
    "send all traffic of upkeep-jobs to its latest revision, away from upkeep-jobs-1",
  ]);
  expect((await deploy(CHANGED)).whats).toEqual([]);
});

it("fails if traffic is pinned while it runs", async () => {
  const { deployHere, did } = await fakeProject();
  const report = (line) => line.startsWith("create the scheduler job") && did(pin("jobs", 100));
  await expect(deployHere({ report })).rejects.toThrow(/upkeep-jobs-1.*deploy again/s);
});

it("makes a public function private, before any build that could fail", async () => {
  const { deploy, did, given } = await fakeProject();
  await deploy({});
  // A member can be in a policy twice, under different conditions.
  for (const member of ["allUsers", "allUsers", "allAuthenticatedUsers"]) did(open(member));
  expect((await deploy(CHANGED)).error).toBeUndefined();
  expect((await deploy(CHANGED, "--plan")).whats).toEqual([]);

  did(open("allUsers"));
  given({ refuse: "run deploy", with: "Build failed; check build logs for details" });
  expect((await deploy({})).error).toContain("Build failed");
  expect((await deploy(CHANGED, "--plan")).whats).toEqual([]);
});
