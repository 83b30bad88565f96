import { JOBS } from "../../../shared/jobs/records/job.ts";
import { SHARDS } from "../../../shared/jobs/records/shard.ts";

const isOf = ({ kind }, entity) => entity?.key.path.at(-1).kind === kind;
const nameOf = ({ key }) => key.path.at(-1).name;

/** The jobs of a run, as the commits to their records show them. */
export class JobLog {
  /** Of every job that was started, whoever started it. */
  specs = [];
  /** The writes that were handed to jobs, whose specs only count them. */
  deferredWrites = [];
  /** The most splits that lie between a shard and its job's first. */
  deepestSplit = 0;
  /** A job's spec, for each page that it read while the one before was committing. */
  readAhead = [];
  /** Each is told of a new job just before it joins the log. */
  watchers = [];
  /** By id, as last written. */
  #records = new Map();
  #depths = new Map();

  note(mutations) {
    for (const { insert, update, upsert } of mutations) {
      const entity = insert ?? update ?? upsert;
      if (!isOf(JOBS, entity)) continue;
      if (insert) {
        const job = JOBS.parse(entity);
        this.specs.push(job.spec);
        for (const tell of this.watchers) tell(job);
      }
      this.#records.set(nameOf(entity), entity);
    }
    this.#noteSplit(mutations);
  }

  noteReadAhead = (mutations) => {
    const job = this.ofPage(mutations);
    if (job) this.readAhead.push(job.spec);
  };

  all() {
    return [...this.#records.values()].map((entity) => JOBS.parse(entity));
  }

  /** The job whose checkpoint is among `mutations`, unless only an earlier release wrote its record. */
  ofPage(mutations) {
    const checkpoint = checkpointIn(mutations);
    const record = checkpoint && this.#records.get(SHARDS.parse(checkpoint).job);
    return record && JOBS.parse(record);
  }

  /** A shard that ends may start the job's next pass, which is no split. */
  #noteSplit(mutations) {
    const added = mutations.filter(({ insert }) => isOf(SHARDS, insert));
    const giver = added.length > 0 && checkpointIn(mutations);
    if (!giver || SHARDS.parse(giver).segments.length === 0) return;
    const depth = (this.#depths.get(nameOf(giver)) ?? 0) + 1;
    for (const { insert } of added) this.#depths.set(nameOf(insert), depth);
    this.deepestSplit = Math.max(this.deepestSplit, depth);
  }
}

export function checkpointIn(mutations) {
  return mutations.find(({ update }) => isOf(SHARDS, update))?.update;
}
