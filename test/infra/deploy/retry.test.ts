import { expect, it } from "vitest";
import { fakeProject } from "../../support/fake-project.ts";

const MINUTE = 60_000;

it("waits out a 429 from IAM and a grant that takes seven minutes, and says so", async () => {
  const { deployHere, given, clock } = await fakeProject();
  given({ "accounts-a-minute": 3, "grant-seconds": 420 });
  const lines = [];
  const { changes } = await deployHere({ report: (line) => lines.push(line) });
  expect(changes.at(-1).what).toContain("upkeep-tick");
  expect(clock.now() / MINUTE).toSatisfy((minutes) => minutes >= 8 && minutes <= 9);
  expect(lines).toContain("  waiting for a rate limit to pass (0:30 of at most 10:00)");
  expect(lines).toContain(
    "  waiting for the build account's role to arrive (5:00 of at most 10:00)",
  );
});

it("gives up on a grant after ten minutes, with the cause", async () => {
  const { deployHere, given, clock } = await fakeProject();
  given({ "grant-seconds": 3600 });
  await expect(deployHere()).rejects.toThrow(/waited 10 minutes.*storage\.objects\.get/s);
  expect(clock.now()).toBe(10 * MINUTE);
});

it.each([
  "RESOURCE_EXHAUSTED: Maximum number of service accounts on project reached.",
  "PERMISSION_DENIED: Permission 'iam.serviceAccounts.create' denied on resource (or it may not exist).",
])("does not wait for what will not pass: %s", async (words) => {
  const { deployHere, given, clock } = await fakeProject();
  given({ refuse: "iam service-accounts create", with: words });
  await expect(deployHere()).rejects.toThrow(words);
  expect(clock.now()).toBe(0);
});
