import { createRequire } from "node:module";
import { join, sep } from "node:path";
import {
  Server,
  ServerCredentials,
  type ServerUnaryCall,
  type ServiceDefinition,
  type sendUnaryData,
  setLogger,
  status,
} from "@grpc/grpc-js";
import { fromJSON, type PackageDefinition } from "@grpc/proto-loader";
import type { MethodCodec } from "../../../shared/datastore/codec/calls.ts";
import { messageOf, StatusError } from "../../../shared/runtime/status.ts";
import { type Listener, LOOPBACK, portInUse } from "./loopback.ts";

/** Decoding them takes longer than starting a server. */
const PROTOS = new Map<string, PackageDefinition>();

/** The protos that a Google client ships, decoded with the options that the client uses. */
export function protosOf(clientPackage: string): PackageDefinition {
  const protos = PROTOS.get(clientPackage) ?? readProtos(clientPackage);
  PROTOS.set(clientPackage, protos);
  return protos;
}

function readProtos(clientPackage: string): PackageDefinition {
  const require = createRequire(import.meta.url);
  // The packages do not export the file, so it is found from their entry points.
  const entry = require.resolve(clientPackage);
  const root = entry.slice(0, entry.lastIndexOf(`${sep}build${sep}`));
  const descriptor = require(join(root, "build", "protos", "protos.json"));
  return fromJSON(descriptor, { longs: String, enums: String, defaults: true, oneofs: true });
}

/** Serves `methods`, named in lower camel case. The service's other calls are UNIMPLEMENTED. */
export async function serveGrpc<Methods extends Record<keyof Methods, (request: never) => unknown>>(
  protos: PackageDefinition,
  serviceName: string,
  methods: Methods,
  port: number,
  codecFor?: (method: string, usual: MethodCodec) => MethodCodec,
): Promise<Listener> {
  const service = protos[serviceName];
  if (!service || "format" in service) throw new Error(`${serviceName} is not a service`);
  const server = new Server({ "grpc.max_receive_message_length": 64 * 2 ** 20 });
  const handlers = Object.entries<(request: never) => unknown>(methods).map(([name, method]) => [
    name,
    async (call: ServerUnaryCall<never, unknown>, reply: sendUnaryData<unknown>) => {
      try {
        reply(null, await method(call.request));
      } catch (error) {
        const code = error instanceof StatusError ? error.code : status.INTERNAL;
        reply({ code, details: messageOf(error) });
      }
    },
  ]);
  const definitions = Object.entries(service satisfies ServiceDefinition).map(([name, method]) => [
    name,
    { ...method, ...codecFor?.(method.originalName ?? name, method) },
  ]);
  server.addService(Object.fromEntries(definitions), Object.fromEntries(handlers));
  // A port in use is reported below, in plainer words.
  if (!process.env.GRPC_VERBOSITY) setLogger({ error() {} });
  const bound = await new Promise<number>((resolve, reject) => {
    server.bindAsync(`${LOOPBACK}:${port}`, ServerCredentials.createInsecure(), (error, bound) => {
      if (error) reject(/EADDRINUSE/.test(error.message) ? portInUse(port) : error);
      else resolve(bound);
    });
  });
  return { host: `${LOOPBACK}:${bound}`, close: async () => server.forceShutdown() };
}
