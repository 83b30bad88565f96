import { randomUUID } from "node:crypto";
import { setTimeout } from "node:timers/promises";
import type { UpkeepClient } from "../../client/client.ts";
import type { WriteResult } from "../../entities/writes/result-schema.ts";
import { StatusError } from "../../runtime/status.ts";
import type { Item } from "./item.ts";

const MAX_WAIT_MS = 60_000;

/** Writes items of one namespace. It waits for as long as the budget refuses, and tells `waiting` why. */
export async function writeBatch(
  client: UpkeepClient,
  form: "put" | "create",
  items: Item[],
  waiting: (reason?: string) => void,
): Promise<WriteResult[]> {
  if (items.length === 0) return [];
  const request = {
    namespace: items[0]?.namespace,
    keepManaged: true,
    writes: items.map(({ entity }) => (form === "put" ? { put: entity } : { create: entity })),
  };
  for (const idempotencyKey = randomUUID(); ; ) {
    try {
      return await client.entities.write(request, { idempotencyKey });
    } catch (error) {
      if (!(error instanceof StatusError) || error.retryAfterMs === undefined) throw error;
      waiting(error.message.split(";")[0]);
      await setTimeout(Math.min(error.retryAfterMs, MAX_WAIT_MS) * (0.5 + Math.random() / 2));
    }
  }
}
