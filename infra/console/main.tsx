/*! Built with Preact (© Jason Miller), uPlot (© Leon Sorokin) and lossless-json (© Jos de Jong), each under the MIT licence. */
import { render, type VNode } from "preact";
import { useEffect, useState } from "preact/hooks";
import type { ThrottleView } from "../../shared/throttle/budget/control-schema.ts";
import { usePoll } from "./data/use-poll.ts";
import { Data } from "./entities/data.tsx";
import { keepFocus } from "./parts/focus.ts";
import { Aggregates } from "./views/aggregates.tsx";
import { Budget } from "./views/budget.tsx";
import { Counters } from "./views/counters.tsx";
import { Job } from "./views/job.tsx";
import { EMPTY_FORM, type SelectionForm } from "./views/job-form.ts";
import { Jobs } from "./views/jobs.tsx";
import { Migrations } from "./views/migrations.tsx";
import { NewJob } from "./views/new-job.tsx";
import { Schedules } from "./views/schedules.tsx";
import "./layout.css";
import "./controls.css";
import "./figures.css";

const TABS = ["Jobs", "Data", "Budget", "Schedules", "Migrations", "Aggregates", "Counters"];

function useRoute(): [parts: string[], query: string] {
  const [hash, setHash] = useState(location.hash);
  useEffect(() => addEventListener("hashchange", () => setHash(location.hash)), []);
  const [route = "", ...query] = hash.split("?");
  return [route.split("/").slice(1), query.join("?")];
}

function Console(): VNode {
  const [[tab, id], query] = useRoute();
  // It outlives the form, so that one can come back from a dry run and change it.
  const [form, setForm] = useState(EMPTY_FORM);
  const throttle = usePoll<ThrottleView>("/throttle", ({ current }) =>
    current.workers > 0 ? 2000 : 4000,
  );
  const current = TABS.find((name) => name.toLowerCase() === tab) ?? "Jobs";
  const startJob = (selection: SelectionForm): void => {
    setForm({ ...EMPTY_FORM, ...selection });
    location.hash = "/new";
  };
  const view = (): VNode => {
    if (tab === "new") return <NewJob form={form} setForm={setForm} />;
    if (tab === "data") return <Data query={query} startJob={startJob} />;
    if (tab === "budget") return <Budget throttle={throttle} />;
    if (tab === "schedules") return <Schedules />;
    if (tab === "migrations") return <Migrations />;
    if (tab === "aggregates") return <Aggregates />;
    if (tab === "counters") return <Counters />;
    return id ? (
      <Job key={id} id={id} throttle={throttle.data} />
    ) : (
      <Jobs throttle={throttle.data} />
    );
  };
  return (
    <>
      <header class="top">
        <span class="brand">
          <img src="/console/icon.svg" alt="" width="24" height="24" /> Upkeep
        </span>
        <nav aria-label="Sections">
          {TABS.map((name) => (
            <a
              key={name}
              href={`#/${name.toLowerCase()}`}
              aria-current={name === current && "page"}
            >
              {name}
            </a>
          ))}
        </nav>
      </header>
      <main>
        {throttle.data?.paused && tab !== "budget" && (
          <p class="notice">
            All jobs and writes are stopped. <a href="#/budget">Switch them on</a>
          </p>
        )}
        {view()}
      </main>
    </>
  );
}

keepFocus(document.body);
render(<Console />, document.body);
