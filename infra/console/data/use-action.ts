import { useState } from "preact/hooks";
import { messageOf } from "../../../shared/runtime/status.ts";

export interface Action {
  busy: boolean;
  error?: string;
  /** Does nothing while another is under way, so a double click acts once. */
  run(act: () => Promise<unknown>): void;
}

export function useAction(then?: () => void): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ busy: false });
  const run = async (act: () => Promise<unknown>): Promise<void> => {
    if (state.busy) return;
    setState({ busy: true });
    try {
      await act();
      setState({ busy: false });
      then?.();
    } catch (error) {
      setState({ busy: false, error: messageOf(error) });
    }
  };
  return { ...state, run: (act) => void run(act) };
}
