import type { Index } from "../../../shared/datastore/calls/index-yaml.ts";
import { systemClock } from "../../../shared/runtime/clock.ts";
import { protosOf, serveGrpc } from "../servers/grpc-server.ts";
import type { Listener } from "../servers/loopback.ts";
import { storeCodec } from "./codec.ts";
import { type Behaviour, datastoreService } from "./service.ts";
import { ByteStore } from "./storage/byte-store.ts";
import { lockFolder } from "./storage/folder-lock.ts";
import { entityCodec, Table } from "./storage/table.ts";
import { Transactions } from "./writes/transactions.ts";

export interface DatastoreOptions extends Behaviour {
  /** 0 picks a free one. */
  port: number;
  /** Without one, the data goes when the store closes. */
  directory?: string;
  indexes?: Index[];
}

/** Starts the embedded Datastore. */
export async function startDatastore({
  port,
  directory,
  indexes = [],
  ...behaviour
}: DatastoreOptions): Promise<Listener> {
  const protos = protosOf("@google-cloud/datastore");
  const unlock = directory === undefined ? undefined : await lockFolder(directory);
  const bytes = new ByteStore(directory);
  const transactions = new Transactions(bytes, systemClock);
  let table: Table | undefined;
  const release = async (): Promise<void> => {
    try {
      transactions.endAll();
      table?.close();
    } finally {
      table = undefined;
      await bytes.close();
      await unlock?.();
    }
  };
  try {
    table = new Table(bytes, entityCodec(protos), indexes);
    const service = datastoreService(table, transactions, systemClock, behaviour);
    const server = await serveGrpc(
      protos,
      "google.datastore.v1.Datastore",
      service,
      port,
      storeCodec(table.codec),
    );
    return { host: server.host, close: () => server.close().then(release) };
  } catch (error) {
    await release();
    throw error;
  }
}
