import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, it } from "vitest";
import { cli } from "../../support/cli.ts";
import { fakeGcloud } from "../../support/fake-gcloud.ts";

const PRIVATE = "https://npm.acme.example/";
const TARBALL = `${PRIVATE}@acme/rates/-/rates-1.2.3.tgz`;
const HOME = "app/node_modules/@acme/rates";
const SCOPED = { "app/.npmrc": `; ours\r\n@acme:registry = "${PRIVATE}"\r\n` };
const READS_FILES = { [`${HOME}/index.js`]: "exports.rate = 7; exports.late = () => __dirname;" };
const manifest = (more) => JSON.stringify({ name: "@acme/rates", version: "1.2.3", ...more });
const lock = (resolved) =>
  JSON.stringify({ packages: { "node_modules/@acme/rates": { resolved } } });

/** Plans a config that imports @acme/rates, which imports the public package `seven`. */
async function plan(files, variables = {}) {
  const { cwd: home, env, commands } = await fakeGcloud();
  for (const [file, content] of Object.entries({
    "app/package.json": '{"dependencies": {"@acme/rates": "^1.0.0"}}',
    "app/upkeep.config.ts": `import { rate } from "@acme/rates";
      export default { throttle: { writesPerSecond: rate } };`,
    [`${HOME}/package.json`]: manifest(),
    [`${HOME}/index.js`]: 'exports.rate = require("seven");',
    "app/node_modules/seven/package.json": '{"name": "seven", "version": "7.0.0"}',
    "app/node_modules/seven/index.js": "module.exports = 7;",
    ...files,
  })) {
    mkdirSync(dirname(join(home, file)), { recursive: true });
    writeFileSync(join(home, file), content);
  }
  const run = await cli(
    ["deploy", "--project=shop", "--region=us-central1", "--plan", "--out=../out"],
    { cwd: join(home, "app"), env: { ...env, ...variables } },
  );
  const installs = () =>
    Object.keys(JSON.parse(readFileSync(join(home, "out/package.json"))).dependencies).filter(
      (name) => /acme|seven/.test(name),
    );
  return { ...run, installs, commands };
}

it.each([
  ["the project's .npmrc", SCOPED],
  ["the user's .npmrc", { ".npmrc": `@acme:registry=${PRIVATE}` }],
  ["a variable", {}, { "npm_config_@acme:registry": PRIVATE }],
  ["package-lock.json", { "app/package-lock.json": lock(TARBALL) }],
  ["npm's record of what it installed", { "app/node_modules/.package-lock.json": lock(TARBALL) }],
  ["yarn.lock", { "app/yarn.lock": `# v1\n\n"@acme/rates@^1.0.0":\n  resolved "${TARBALL}"\n` }],
  [".yarnrc.yml", { "app/.yarnrc.yml": `npmScopes: {acme: {npmRegistryServer: "${PRIVATE}"}}` }],
  ["pnpm's record", { "app/node_modules/.modules.yaml": `registries: {"@acme": "${PRIVATE}"}` }],
  [
    "its registry",
    { [`${HOME}/package.json`]: manifest({ publishConfig: { registry: PRIVATE } }) },
  ],
  [
    "its access",
    { [`${HOME}/package.json`]: manifest({ publishConfig: { access: "restricted" } }) },
  ],
])("bundles a package that is private by %s", async (_, files, variables = {}) => {
  const { code, installs } = await plan(files, variables);
  expect([code, installs()]).toEqual([0, ["seven"]]);
});

it("installs a package that the lock file has from the public registry", async () => {
  const resolved = TARBALL.replace(PRIVATE, "https://registry.npmjs.org/");
  expect((await plan({ "app/package-lock.json": lock(resolved) })).installs()).toEqual([
    "@acme/rates",
  ]);
});

it.each([
  ["reads its own files", READS_FILES],
  [
    "imports files that a bundler cannot follow",
    { [`${HOME}/index.js`]: "exports.rate = 7; exports.late = (name) => require(name);" },
  ],
  ["has native code", { [`${HOME}/binding.gyp`]: "{}" }],
])("refuses a private package that %s, before it asks the project anything", async (why, files) => {
  const { code, stderr, commands } = await plan({ ...SCOPED, ...files });
  expect([code, commands()]).toEqual([2, []]);
  expect(stderr).toMatch(new RegExp(`@acme/rates.*private registry.*${why}`));
});

it("bundles what came through a mirror, and warns of what it must install instead", async () => {
  const mirror = { "app/.npmrc": `registry=${PRIVATE}` };
  expect((await plan(mirror)).installs()).toEqual([]);
  const { installs, stderr } = await plan({ ...mirror, ...READS_FILES });
  expect(installs()).toEqual(["@acme/rates"]);
  expect(stderr).toMatch(/warning: @acme\/rates.*public registry/);
});
