import { request } from "node:http";
import { show } from "../../../shared/input/json.ts";
import { invalid } from "../../../shared/runtime/status.ts";
import { isLoopback } from "./loopback.ts";

export interface HttpCall {
  url: string;
  method: string;
  headers: Record<string, string>;
  body: Buffer;
}

/** The stand-ins call only this machine. */
export function checkLocalUrl(url: string): void {
  if (
    !URL.canParse(url) ||
    new URL(url).protocol !== "http:" ||
    !isLoopback(new URL(url).hostname)
  ) {
    throw invalid(`${show(url)} is not a local address; use http://127.0.0.1:PORT/...`);
  }
}

/** The status of the answer. Unlike `fetch`, it adds no header and has no time-out of its own. */
export function send(
  { url, method, headers, body }: HttpCall,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<number> {
  return new Promise((resolve, reject) => {
    const call = request(
      url,
      { method, headers, signal, timeout: timeoutMs, agent: false },
      (response) => {
        response.resume();
        resolve(response.statusCode ?? 0);
      },
    );
    call.on("timeout", () => call.destroy(new Error("the deadline passed")));
    call.on("error", reject);
    call.end(body);
  });
}
