import { once } from "node:events";
import { appendFileSync, existsSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { onTestFinished, vi } from "vitest";
import { folderWith } from "./cli.ts";
import { answerAsGcloud } from "./gcloud-answers.ts";

/**
 * The program sends its arguments to the test's process, and prints the answer. A deployment runs it
 * some ninety times, and bash starts ten times as fast as Node.
 */
const programFor = (port) =>
  existsSync("/bin/bash")
    ? `#!/bin/bash
exec 3<>/dev/tcp/127.0.0.1/${port}
printf '%s\\0' "$#" "$@" >&3
IFS= read -rd '' answer <&3
printf %s "\${answer:1}" >&$((1 + \${answer:0:1}))
exit "\${answer:0:1}"`
    : `#!/usr/bin/env node
const [args, socket] = [process.argv.slice(2), require("node:net").connect(${port}, "127.0.0.1")];
socket.write([args.length, ...args, ""].join("\\0"));
require("node:stream/consumers").text(socket).then((answer) => {
  process.exitCode = Number(answer[0]);
  (process.exitCode ? process.stderr : process.stdout).write(answer.slice(1));
});`;

async function serve(log) {
  const server = createServer((socket) => {
    let received = "";
    socket.setEncoding("utf8").on("data", (text) => {
      received += text;
      const [count, ...args] = received.split("\0").slice(0, -1);
      if (args.length === Number(count)) socket.end(answerAsGcloud(args, log).join(""));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  return server.address().port;
}

/** A folder whose `gcloud` is the stand-in. */
export async function fakeGcloud(earlier = []) {
  const cwd = folderWith({ log: "" });
  const log = join(cwd, "log");
  writeFileSync(join(cwd, "gcloud"), programFor(await serve(log)), { mode: 0o755 });
  symlinkSync(process.execPath, join(cwd, "node"));
  const env = { PATH: cwd, HOME: cwd };
  const did = (command) => appendFileSync(log, `${JSON.stringify(command)}\n`);
  for (const command of earlier) did(command);
  return {
    cwd,
    env,
    did,
    /** Sets how the project behaves from now on. */
    given: (facts) => did(["given", ...Object.entries(facts).map(([k, v]) => `--${k}=${v}`)]),
    commands: () =>
      readFileSync(log, "utf8")
        .split("\n")
        .filter(Boolean)
        .map((line) => JSON.parse(line)),
    /** Makes it this process's gcloud too, for the length of the test. */
    useHere() {
      for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
      onTestFinished(() => vi.unstubAllEnvs());
    },
  };
}
