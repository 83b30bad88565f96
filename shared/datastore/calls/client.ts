// The package's entry also loads the admin and high-level clients, which adds a tenth to a cold start.
import { DatastoreClient as V1Client } from "@google-cloud/datastore/build/src/v1/datastore_client.js";
import { endpointOptions } from "../../runtime/endpoint.ts";
import { fromGrpc, messageOf, StatusError } from "../../runtime/status.ts";
import { QUICK_METHODS, quickCodec } from "../codec/calls.ts";
import type { CallOptions, DatastoreRpc } from "../wire/rpc.ts";

export type DatastoreClient = DatastoreRpc & { close(): Promise<void> };

/** The service's own limit. A scan over freshly deleted rows may need all of it. */
const READ_TIMEOUT_MS = 60_000;
const TIMEOUT_MS = 30_000;

/** Google's v1 client, pointed at `host` if there is one and at Google Cloud otherwise. */
export function connectDatastore(projectId: string, host: string | undefined): DatastoreClient {
  const client = new V1Client(endpointOptions(projectId, host));
  let prepared: Promise<void> | undefined;
  const call =
    (method: keyof DatastoreRpc, usualMs = TIMEOUT_MS) =>
    async <Response>(
      request: object,
      { timeoutMs = usualMs }: CallOptions = {},
    ): Promise<Response> => {
      try {
        prepared ??= useQuickCodec(client);
        await prepared;
        // Left alone, the client retries a read for ten minutes and hides overload from the budget.
        const [response] = await Reflect.apply(client[method], client, [
          request,
          { timeout: timeoutMs, retry: null },
        ]);
        return response;
      } catch (error) {
        const known = fromGrpc(error);
        // The client's own errors, such as that it found no credentials, have no code.
        throw known instanceof StatusError ? known : new StatusError("UNKNOWN", messageOf(error));
      }
    };
  return {
    lookup: call("lookup", READ_TIMEOUT_MS),
    runQuery: call("runQuery", READ_TIMEOUT_MS),
    runAggregationQuery: call("runAggregationQuery", READ_TIMEOUT_MS),
    beginTransaction: call("beginTransaction"),
    commit: call("commit"),
    rollback: call("rollback"),
    allocateIds: call("allocateIds"),
    reserveIds: call("reserveIds"),
    close: () => client.close(),
  };
}

/** The client keeps its channel, credentials and headers, and looks each method up on its stub at every call. */
async function useQuickCodec(client: V1Client): Promise<void> {
  const stub = await client.initialize();
  for (const method of QUICK_METHODS) {
    const { path, ...google } = Object(stub[method]);
    const { requestSerialize, responseDeserialize } = quickCodec(method, google);
    stub[method] = (...rest: unknown[]) =>
      stub.makeUnaryRequest?.(path, requestSerialize, responseDeserialize, ...rest);
  }
}
