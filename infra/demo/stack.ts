import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import type { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { shellWord } from "../cli/terminal/output.ts";
import { freePort, LOOPBACK } from "../local/servers/loopback.ts";
import { DATA } from "./dataset.ts";

const CLI = fileURLToPath(new URL("../cli/main.js", import.meta.url));
const CONFIG = fileURLToPath(new URL("../../../infra/demo/upkeep.config.json", import.meta.url));
const PROJECT = "upkeep-demo";

export interface DemoStack {
  url: string;
  /** Shows and runs an `upkeep` command against the stack, and gives its result. Throws if it fails. */
  upkeep(...args: string[]): Promise<string>;
  stop(): void;
}

function start(args: string[], datastoreHost = ""): ChildProcessByStdio<null, Readable, null> {
  const env = {
    ...process.env,
    GOOGLE_CLOUD_PROJECT: PROJECT,
    DATASTORE_EMULATOR_HOST: datastoreHost,
    UPKEEP_DATABASE: "",
    UPKEEP_LOG: "warnings",
  };
  const child = spawn(process.execPath, [CLI, ...args], {
    cwd: DATA,
    env,
    stdio: ["ignore", "pipe", "inherit"],
  });
  const kill = (): void => void child.kill();
  process.once("exit", kill);
  child.once("exit", () => process.off("exit", kill));
  return child;
}

/** The address that a server prints when it is ready. */
async function addressOf({ stdout }: { stdout: Readable }): Promise<string> {
  const [banner] = await Promise.race([once(stdout, "data"), once(stdout, "end")]);
  const [address] = /(http:\/\/)?127\.0\.0\.1:\d+/.exec(String(banner)) ?? [];
  if (!address) throw new Error("the local stack did not start");
  return address;
}

/** Runs the functions and a Datastore on free ports, in a process each. The data goes when they stop. */
export async function startDemoStack(): Promise<DemoStack> {
  // A signal alone would end this process without its `exit` event, and leave the others.
  for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => process.exit());
  const port = await freePort();
  const store = start(["datastore", `--port=${port}`, "--memory"]);
  const functions = start(["dev", "--port=0", `--config=${CONFIG}`], `${LOOPBACK}:${port}`);
  const [url] = await Promise.all([addressOf(functions), addressOf(store)]);

  const upkeep = async (...args: string[]): Promise<string> => {
    console.log(`$ upkeep ${args.map(shellWord).join(" ")}`);
    const command = start([...args, "--url", url]);
    const [printed, [code]] = await Promise.all([text(command.stdout), once(command, "exit")]);
    process.stdout.write(printed);
    if (code !== 0) throw new Error(`upkeep ${args[0]} exited with ${code}`);
    return printed;
  };
  return { url, upkeep, stop: () => void [functions.kill(), store.kill()] };
}
