import { expect, it, vi } from "vitest";
import { withIdentity } from "../../../infra/cli/options/identity.ts";
import { fakeGcloud } from "../../support/fake-gcloud.ts";
import { fakeProject } from "../../support/fake-project.ts";

const CI = "ci@shop.iam.gserviceaccount.com";
const [JOBS, TOTALS] = ["jobs", "totals"].map((name) => `https://upkeep-${name}-1.r.run.app`);

/** `tokenFor` gives the header that a request would carry. Nothing is sent. */
async function signedIn(facts, token = "") {
  const gcloud = await fakeGcloud();
  gcloud.given(facts);
  gcloud.useHere();
  vi.stubEnv("UPKEEP_TOKEN", token);
  const send = withIdentity(async ({ headers }) => new Response(headers.get("Authorization")));
  return { ...gcloud, tokenFor: async (url) => (await send(new Request(`${url}/a`))).text() };
}

it("sends a person's own token", async () => {
  expect(await (await signedIn({ account: "ann" })).tokenFor(JOBS)).toBe("Bearer ann for gcloud");
});

it.each([
  ["impersonation", { account: "ann", "auth/impersonate_service_account": CI }],
  ["workload identity", { account: CI, federated: true }],
])("gets a token for each function under %s", async (_, facts) => {
  const { tokenFor, commands } = await signedIn(facts);
  for (const url of [JOBS, TOTALS, JOBS])
    expect(await tokenFor(url)).toBe(`Bearer ${CI} for ${url}`);
  expect(commands().filter(([group]) => group === "auth")).toHaveLength(2);
});

it("names UPKEEP_TOKEN when gcloud has no token, and asks again the next time", async () => {
  const { tokenFor, given } = await signedIn({ account: "principal://pool/repo", federated: true });
  await expect(tokenFor(JOBS)).rejects.toThrow(/No identity token.*UPKEEP_TOKEN/s);
  given({ account: CI });
  expect(await tokenFor(JOBS)).toContain(CI);
});

it("sends UPKEEP_TOKEN without asking gcloud, but never in the clear over a network", async () => {
  const { tokenFor, commands } = await signedIn({}, "a.b.c\r\n");
  const urls = [JOBS, "https://upkeep.example", "http://127.0.0.1:1", "http://upkeep.example"];
  expect(await Promise.all(urls.map(tokenFor))).toEqual([...Array(3).fill("Bearer a.b.c"), ""]);
  expect(commands()).toEqual([["given"]]);
});

it("refuses an UPKEEP_TOKEN that is not one, without printing it", async () => {
  const error = await (await signedIn({}, "Bearer\nsecret")).tokenFor(JOBS).catch(String);
  expect(error).toContain("UPKEEP_TOKEN");
  expect(error).not.toContain("secret");
});

it("deploys the functions that people call so that one token reaches them all", async () => {
  const { deploy, flagOf } = await fakeProject();
  await deploy({});
  const audiences = ["entities", "totals", "limits", "cron", "write-worker"].map((name) =>
    flagOf(name, "add-custom-audiences"),
  );
  const jobs = "https://upkeep-jobs-123.europe-west1.run.app";
  expect(audiences).toEqual([jobs, jobs, jobs, undefined, undefined]);
});
