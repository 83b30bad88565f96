import type { VNode } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import UPlot from "uplot";
import "uplot/dist/uPlot.min.css";
import { figure } from "../text/format.ts";

const HEIGHT = 220;
const DARK = matchMedia("(prefers-color-scheme: dark)");
const compact = new Intl.NumberFormat("en-US", {
  notation: "compact",
  maximumSignificantDigits: 3,
});

interface ChartProps {
  /** For those who cannot see it. */
  label: string;
  timesMs: number[];
  /** At most five, which is how many colours there are. */
  lines: { name: string; values: (number | null)[] }[];
  timeZone?: string;
}

/** Lines over time. */
export function Chart({ label, timesMs, lines, timeZone }: ChartProps): VNode {
  const box = useRef<HTMLElement>(null);
  const plot = useRef<UPlot>(null);
  const [dark, setDark] = useState(DARK.matches);
  const names = lines.map(({ name }) => name);
  useEffect(() => {
    const element = box.current;
    if (!element) return undefined;
    const made = new UPlot(optionsFor(element, names, timeZone), undefined, element);
    const resizing = new ResizeObserver(() =>
      made.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    const follow = (): void => setDark(DARK.matches);
    plot.current = made;
    resizing.observe(element);
    DARK.addEventListener("change", follow);
    return () => {
      DARK.removeEventListener("change", follow);
      resizing.disconnect();
      made.destroy();
    };
  }, [JSON.stringify(names), timeZone, dark]);
  useEffect(() => plot.current?.setData([timesMs, ...lines.map(({ values }) => values)]));
  return <figure ref={box} class="chart" aria-label={label} />;
}

function optionsFor(element: HTMLElement, names: string[], timeZone?: string): UPlot.Options {
  const colour = (name: string): string => getComputedStyle(element).getPropertyValue(name);
  const rule = { stroke: colour("--line"), width: 1 };
  const axis = { stroke: colour("--quiet"), grid: rule, ticks: rule };
  return {
    width: element.clientWidth,
    height: HEIGHT,
    ms: 1,
    ...(timeZone && { tzDate: (ms) => UPlot.tzDate(new Date(ms), timeZone) }),
    cursor: { y: false, drag: { x: false } },
    scales: {
      y: { range: (_, least, most) => [Math.min(0, least), Math.max(0, 1.1 * most) || 1] },
    },
    axes: [
      { ...axis, space: 80 },
      { ...axis, values: (_, ticks) => ticks.map((tick) => compact.format(tick)) },
    ],
    series: [
      {
        label: " ",
        value: (_, ms) => (ms === null ? "" : new Date(ms).toLocaleString("en-GB", { timeZone })),
      },
      ...names.map(
        (label, i): UPlot.Series => ({
          label,
          stroke: colour(`--series-${i}`),
          fill: names.length === 1 ? `${colour("--series-0")}22` : undefined,
          width: names.length === 1 ? 2 : 1.5,
          spanGaps: true,
          points: { fill: colour("--card") },
          value: (_, value) => (value === null ? "" : figure(value)),
        }),
      ),
    ],
  };
}
