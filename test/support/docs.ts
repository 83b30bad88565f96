/** For running the commands of a page of the docs. */
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "./cli.ts";

const { bin } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));

/** Each `sh` block, with the `text` block that follows it as its output. */
export function stepsOf(markdown) {
  const blocks = markdown.matchAll(/^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?/gms);
  return [...blocks].map(([, commands, output = ""]) => ({ commands, output }));
}

/** Runs commands in bash, where `npx upkeep` is the built CLI, aimed at `url` if there is one. */
export async function shell(commands, { cwd, url, variables }) {
  const npx = `npx() { shift; "$NODE" "$CLI" "$@" \${URL:+--url "$URL"}; }`;
  const env = {
    PATH: process.env.PATH,
    METADATA_SERVER_DETECTION: "none",
    NODE: process.execPath,
    CLI: join(ROOT, bin.upkeep),
    URL: url,
    ...variables,
  };
  const script = `${npx}\n${commands}`;
  return (await promisify(execFile)("bash", ["-ec", script], { cwd, env })).stdout;
}

/** The text under one of a page's headings. */
export function sectionOf(page, heading) {
  const text = readFileSync(join(ROOT, "docs", page), "utf8");
  return text.split(`\n## ${heading}\n`)[1].split("\n## ")[0];
}
