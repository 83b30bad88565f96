import { once } from "node:events";
import { createServer } from "node:net";
import { hostname } from "node:os";
import { StatusError } from "../../../shared/runtime/status.ts";

/** The local servers check no identity, so they never listen anywhere else. */
export const LOOPBACK = "127.0.0.1";

export interface Listener {
  /** Like "127.0.0.1:8081". */
  host: string;
  close(): Promise<void>;
}

export function portInUse(port: number): StatusError {
  return new StatusError("UNAVAILABLE", `port ${port} is in use; free it, or choose another`);
}

export function isLoopback(name: string): boolean {
  return [LOOPBACK, "localhost", "[::1]"].includes(name);
}

/** For a server that must be named before it starts. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, LOOPBACK);
  await once(server, "listening");
  const address = server.address();
  await new Promise((resolve) => server.close(resolve));
  return typeof address === "object" && address ? address.port : 0;
}

/** Who starts jobs where no identity is checked. */
export function localCaller(): string {
  return `${process.env.USER ?? process.env.USERNAME ?? "someone"} on ${hostname()}`;
}
