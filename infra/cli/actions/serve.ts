import { LOCAL_PROJECT } from "../../../functions/environment.ts";
import { loadConfig } from "../../../shared/config/load.ts";
import { connectDatastore } from "../../../shared/datastore/calls/client.ts";
import type { Index } from "../../../shared/datastore/calls/index-yaml.ts";
import { readIndexes } from "../../../shared/indexes/index-file.ts";
import { neededIndexes } from "../../deploy/needed-indexes.ts";
import { startDatastore } from "../../local/datastore/index.ts";
import type { Listener } from "../../local/servers/loopback.ts";
import { startStack } from "../../local/stack.ts";

export async function serveDatastore(flags: DatastoreFlags): Promise<void> {
  const store = await startStore(flags, readIndexes(flags.indexes));
  console.log(
    `The embedded Datastore is ready (${whereabouts(flags)}).\n  DATASTORE_EMULATOR_HOST=${store.host}`,
  );
  exitOnSignal(store);
}

export async function serveDev(flags: DevFlags): Promise<void> {
  const { env } = process;
  env.METADATA_SERVER_DETECTION = "none";
  const config = await loadConfig(flags.config ?? env.UPKEEP_CONFIG);
  const indexes = [...readIndexes(flags.indexes), ...(await neededIndexes(config))];
  const target = {
    projectId: env.GOOGLE_CLOUD_PROJECT || LOCAL_PROJECT,
    databaseId: env.UPKEEP_DATABASE ?? "",
  };
  const store = env.DATASTORE_EMULATOR_HOST
    ? undefined
    : await startStore({ ...flags, port: flags.datastorePort }, indexes);
  const host = store?.host ?? env.DATASTORE_EMULATOR_HOST;
  try {
    const { url } = await startStack({
      port: flags.port,
      datastore: connectDatastore(target.projectId, host),
      target,
      config,
      parts: { indexes },
    });
    console.log(
      [
        `Upkeep is ready at ${url}`,
        `Its console is at ${url}/console`,
        `Point your application at its Datastore (${store ? whereabouts(flags) : "not the embedded one"}) with:`,
        `  export DATASTORE_EMULATOR_HOST=${host} GOOGLE_CLOUD_PROJECT=${target.projectId}`,
      ].join("\n"),
    );
  } catch (error) {
    await store?.close();
    throw error;
  }
  exitOnSignal(store);
}

function startStore({ port, data, memory }: DatastoreFlags, indexes: Index[]): Promise<Listener> {
  return startDatastore({ port, directory: memory ? undefined : data, indexes });
}

function whereabouts({ data, memory }: DatastoreFlags): string {
  return memory ? "data kept until it stops" : `data in ${data}`;
}

/** Workers need no warning: a job goes on from its checkpoints at the next start. */
function exitOnSignal(store: Listener | undefined): void {
  const exit = async (): Promise<void> => {
    await store?.close();
    process.exit(0);
  };
  process.once("SIGINT", exit).once("SIGTERM", exit);
}

export interface DatastoreFlags {
  port: number;
  data: string;
  memory?: boolean;
  indexes?: string;
}

export interface DevFlags extends DatastoreFlags {
  datastorePort: number;
  config?: string;
}
