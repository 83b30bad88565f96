import { CONTENTION } from "../../support/calls.ts";
import { idOf } from "./model.ts";
import { INTERNAL_FAULT } from "./store.ts";

const ENDS = ["done", "failed", "cancelled"];
const MAX_RETRIES = 8;
/** The smallest daily budget of any story needs about twenty. */
const MAX_DAYS = 60;
const KEEPS_CHANGING = 20;
const OVERTAKEN = "The transaction read something that has since changed.";

/** Someone who starts jobs over HTTP, meddles with them, and checks what they report. */
export class Operator {
  #asked = 0;

  constructor(model, name = model.namespace) {
    Object.assign(this, { name, world: model.world });
    this.workIn([model], { namespace: model.namespace });
  }

  /** Its jobs get the fields of `scope`, and are about these `models`. */
  workIn(models, scope) {
    Object.assign(this, { models, scope });
  }

  begin(ruleFor) {
    for (const model of this.models) model.begin(ruleFor(model));
  }

  /** Repeats a request, under one key, until it gets an answer that is not about a passing fault. */
  async ask(method, path, body) {
    const { clock, request } = this.world;
    const headers = { "Idempotency-Key": `${this.name}-${this.#asked++}` };
    for (let backoffMs = 200; ; backoffMs = Math.min(2 * backoffMs, 20_000)) {
      const { status, body: answer } = await request(method, path, body, headers);
      if (method !== "GET")
        this.world.log(`${method} ${path}: ${status} ${answer?.error?.message ?? ""}`);
      if (status < 300) return answer;
      if (status < 429 && answer.error.status !== "ABORTED")
        return { refused: answer.error.message };
      await clock.sleep(backoffMs);
    }
  }

  async start(path, body) {
    this.#setStopped(false);
    for (const model of this.models) model.jobs++;
    const pace = path === "/jobs" ? this.world.pace : undefined;
    const answer = await this.ask("POST", path, { ...body, ...pace });
    if (answer.refused) throw new Error(`${path} was refused: ${answer.refused}`);
    if (body.defer) this.world.jobs.deferredWrites.push(...body.writes);
    return answer;
  }

  startJob(spec) {
    return this.start("/jobs", { ...spec, ...this.scope });
  }

  /** Waits for a job to end. */
  async follow(id, { cancels = true } = {}) {
    const { clock, dice, weather } = this.world;
    for (let ms = 300; ; ms = Math.min(1.5 * ms, 60_000)) {
      await clock.sleep(ms * dice.random());
      if (weather.strikes("job steered")) await this.#steer(id, cancels);
      const job = await this.ask("GET", `/jobs/${id}`);
      if (ENDS.includes(job.state)) return job;
      if (job.waiting?.reason === "daily" && weather.calm) await this.#waitForMidnight(job);
    }
  }

  /** Runs a job, and then retries until nothing is left. Gives them all. */
  async finish(spec, ruleFor) {
    this.begin(ruleFor);
    return this.conclude((await this.startJob(spec)).id);
  }

  /** The same for a job that has been started. */
  async conclude(id) {
    const jobs = [await this.follow(id)];
    while (this.isUnfinished(jobs.at(-1), this.models[0].rule) && jobs.length <= MAX_RETRIES) {
      const retry = await this.start(`/jobs/${jobs.at(-1).id}:retry`, { rest: true });
      jobs.push(await this.follow(retry.id, { cancels: jobs.length < 3 }));
    }
    // A job shows as failed before its workers are stopped, so one more page may have followed.
    if (this.#miscount(jobs))
      for (const [i, job] of jobs.entries())
        if (job.state === "failed") jobs[i] = await this.ask("GET", `/jobs/${job.id}`);
    this.checkCounts(jobs);
    this.checkNoneMissed();
    return jobs;
  }

  checkNoneMissed() {
    const missed = this.models.flatMap((model) => model.missed());
    if (missed.length > 0) this.world.breaks("exactly once", `the job missed ${missed}`);
  }

  /** The only reasons to fail are INTERNAL, which Google asks not to retry for long, and what looks just like contention. */
  isUnfinished({ state, error, failures = [] }, { mayFail = /^$/ }) {
    const causes =
      failures.length > 0 && error?.status === "ABORTED" ? failures : [{ cause: error?.message }];
    const odd = causes.filter(({ cause }) => !mayFail.test(cause));
    if (state !== "failed" || odd.length === 0) return state === "cancelled";
    const isReason = ({ key, cause }) =>
      cause.includes(INTERNAL_FAULT) || (key && this.#seemedContended(key, cause));
    const needless = odd.find((failure) => !isReason(failure));
    if (needless)
      this.world.breaks("it finishes", `it failed for no good reason: ${needless.cause}`);
    return true;
  }

  /**
   * A hot range passes for contention if it returns for the entity's retry, or if the entity keeps
   * changing meanwhile. In entity-group mode such an entity can also outlast its lock, since the
   * commit waits a second for its group.
   */
  #seemedContended(path, cause) {
    const { store, weather } = this.world;
    const keepsChanging = this.models.some(
      ({ replaced }) => replaced.get(idOf(path))?.length > KEEPS_CHANGING,
    );
    if (cause !== CONTENTION)
      return cause === OVERTAKEN && keepsChanging && weather.has("group limit");
    const spells = store.hotSpellsOf(path);
    return spells > 1 || (spells === 1 && keepsChanging);
  }

  checkCounts(jobs) {
    const miscount = this.#miscount(jobs);
    if (miscount) this.world.breaks("exactly once", miscount);
  }

  /** An entity that one job changes twice, as a cascade may, counts once. */
  #miscount(jobs) {
    const made = this.models.reduce(
      (sum, { counted }) => sum + new Set(counted.map(({ id, job }) => job + id)).size,
      0,
    );
    const counted = jobs.reduce((sum, { counts }) => sum + counts.changed, 0);
    if (counted === made || this.models[0].rule.writesNothing) return undefined;
    return `it counted ${counted} changes and made ${made}`;
  }

  #setStopped(stopped) {
    for (const model of this.models) model.stopped = stopped;
  }

  async #waitForMidnight({ waiting }) {
    const { clock, startMs } = this.world;
    const untilMs = Date.parse(waiting.until);
    if (untilMs > startMs + MAX_DAYS * 86_400_000)
      this.world.breaks("it finishes", `not in ${MAX_DAYS} days of its budget`);
    this.world.idleUntilMs = untilMs;
    await clock.sleep(untilMs - clock.now());
  }

  async #steer(id, cancels) {
    const { clock, dice } = this.world;
    const verb = dice.pick(["pause", "pause", "resume", "rate", cancels ? "cancel" : "pause"]);
    if (verb === "rate")
      return this.ask("PATCH", `/jobs/${id}`, { rate: dice.pick([5, 300, 1000, null]) });
    const { refused } = await this.ask("POST", `/jobs/${id}:${verb}`, {});
    this.#setStopped(verb !== "resume" && !refused);
    if (verb !== "pause" || refused) return;
    await clock.sleep(dice.spread(10, 100_000));
    this.#setStopped(false);
    await this.ask("POST", `/jobs/${id}:resume`, {});
  }
}
