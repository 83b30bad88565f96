import { expect, it } from "vitest";
import { fakeProject } from "../../support/fake-project.ts";

const config = { sources: { production: { project: "shop-prod", database: "eu" } } };
const GRANT = "grant upkeep-engine roles/datastore.viewer on the source production";

it("lets the engine read a source's database and nothing more, once", async () => {
  const { deploy, commands } = await fakeProject();
  expect((await deploy(config)).whats).toContain(GRANT);
  expect(
    commands().filter((words) => words[1] === "add-iam-policy-binding" && words[2] === "shop-prod"),
  ).toEqual([
    expect.arrayContaining([
      "--member=serviceAccount:upkeep-engine@shop.iam.gserviceaccount.com",
      "--role=roles/datastore.viewer",
      '--condition=expression=resource.name=="projects/shop-prod/databases/eu",title=upkeep',
    ]),
  ]);
  expect((await deploy(config)).whats).toEqual([]);
});

it("deploys all the same where it may not grant that, and prints the command", async () => {
  const { run, given } = await fakeProject();
  given({ refuse: "projects add-iam-policy-binding shop-prod", with: "PERMISSION_DENIED" });
  const { code, stdout, stderr } = await run(config);
  expect([code, stdout]).toEqual([0, expect.stringContaining("changes made")]);
  expect(stderr).toMatch(
    /Could not grant .*\n {2}gcloud projects add-iam-policy-binding shop-prod /,
  );
});
