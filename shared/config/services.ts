import type { Engine } from "../jobs/engine.ts";
import type { Config } from "./schema.ts";

/** What a function is given. Each subject declares the part of it that it uses. */
export interface Services extends Engine {
  config: Config;
}
