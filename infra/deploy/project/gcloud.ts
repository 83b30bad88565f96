import { once } from "node:events";
import { text } from "node:stream/consumers";
import spawn from "cross-spawn";
import type * as z from "zod";
import { isObject } from "../../../shared/input/json.ts";
import { messageOf, StatusError } from "../../../shared/runtime/status.ts";

/**
 * Runs gcloud without a question, and gives what it prints. On Windows it is a batch file, which only
 * cmd.exe can start; cross-spawn quotes the arguments for that, and uses no shell elsewhere.
 */
export async function gcloud(args: string[]): Promise<string> {
  const offline = process.env.METADATA_SERVER_DETECTION === "none" && {
    CLOUDSDK_CORE_CHECK_GCE_METADATA: "false",
  };
  const child = spawn("gcloud", [...args, "--quiet"], {
    env: { ...process.env, ...offline },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const [stdout, stderr] = await Promise.all([
    child.stdout ? text(child.stdout) : "",
    child.stderr ? text(child.stderr) : "",
    once(child, "close"),
  ]).catch((error) => Promise.reject(notStarted(error)));
  if (child.exitCode === 0) return stdout.trim();
  const command = args.filter((word) => !word.startsWith("-")).join(" ");
  const cause = stderr.replaceAll("\r\n", "\n").trim().slice(-2000);
  throw new StatusError(
    "FAILED_PRECONDITION",
    `gcloud ${command} failed: ${cause || `it ended with ${child.signalCode ?? child.exitCode}`}`,
  );
}

function notStarted(error: unknown): StatusError {
  return new StatusError(
    "FAILED_PRECONDITION",
    isObject(error) && error.code === "ENOENT"
      ? "gcloud is not installed, or not on the PATH"
      : `gcloud cannot be started: ${messageOf(error)}`,
  );
}

export async function gcloudJson<T>(schema: z.ZodType<T>, args: string[]): Promise<T> {
  return schema.parse(JSON.parse(await gcloud([...args, "--format=json"])));
}
