import type { Index } from "../../datastore/calls/index-yaml.ts";
import type { Key, Properties } from "../../datastore/wire/messages.ts";
import type { StatusError } from "../../runtime/status.ts";
import type { Change } from "../change.ts";
import type { ChangesConfig, KindSettings, Reference } from "../settings.ts";
import type { Slot, Workspace } from "../workspace.ts";

/** Who asks for a change. Imports and deferred requests are writes. */
export type Origin = "write" | "job" | "undo";

/** Says which of some keys are to be taken as deleted, as by an earlier page of a dry run. */
export type Gone = (keys: Key[]) => Promise<(key: Key) => boolean>;

/** What holds for all the changes of one commit. */
export interface RuleContext {
  space: Workspace;
  config: ChangesConfig;
  /** The database's composite indexes, as far as they are known. */
  indexes: Index[];
  origin: Origin;
  nowMs: number;
  /** No other commit has this one. */
  id: string;
  /** The changes give whole entities, whose timestamps and numbers stand. */
  keepManaged?: boolean;
  /** Whether a later commit of the same job is to create an entity, so that it may be referred to now. */
  isComing?(key: Key): boolean;
  /** The id of the job, if it is a dry run. */
  dryRun?: string;
  gone?: Gone;
  /** The references whose `restrict` holds, if not the usual ones. */
  restricting?: Reference[];
}

/** One change on its way through the rules. */
export interface Step {
  readonly key: Key;
  readonly change: Change;
  readonly settings: KindSettings;
  readonly slot: Slot;
  /** Its place among the commit's changes. */
  readonly index: number;
  /** It was made by editing the stored entity, as opposed to giving a whole new one. */
  readonly isEdit: boolean;
  /** As the commit's earlier changes leave the entity. */
  readonly before: Properties | undefined;
  /** Absent for a delete, and `before` itself if nothing changes. A rule may replace it. */
  after: Properties | undefined;
  /** The entities that it comes to refer to, and the error if one of them does not exist yet. */
  targets?: { slot: Slot; missing?: StatusError }[];
}

/** Throws a StatusError to refuse the change. It may be called many times, and writes only to the workspace. */
export type Rule = (step: Step, context: RuleContext) => void;
