/**
 * A browser drops the focus when its element is moved or removed, which a refresh of the data can do
 * at any moment. This gives it back to the element, or else to the page's heading.
 */
export function keepFocus(root: HTMLElement): void {
  let focused: HTMLElement | undefined;
  root.addEventListener("focusin", ({ target }) => {
    focused = target instanceof HTMLElement ? target : undefined;
  });
  // A click on the background lets go of the focus on purpose.
  root.addEventListener("pointerdown", () => {
    focused = undefined;
  });
  new MutationObserver(() => {
    if (!focused || document.activeElement !== document.body || !document.hasFocus()) return;
    (focused.isConnected ? focused : root.querySelector("h1"))?.focus({ preventScroll: true });
  }).observe(root, { childList: true, subtree: true });
}
