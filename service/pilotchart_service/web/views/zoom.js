// Zooming and dragging a plot. The wheel alone still scrolls the page.

const STEP = 2;
const MOST = 256;
const WHEEL_PX_A_STEP = 200;
// A press that moves less than this is a click.
const DRAG_PX = 4;

/** Gives the view of `plot`. `changed` is called whenever that moves. */
export function zoomable(plot, changed) {
  const canvas = plot.querySelector("canvas");
  const [closer, farther] = ["in", "out"].map((name) => plot.querySelector(`[name=${name}]`));
  // `x` and `y` are the point in the middle, in pixels from the middle of the whole view.
  let [factor, x, y] = [1, 0, 0];

  function move(...to) {
    factor = to[0];
    const within = (value, size) => {
      const most = (size / 2) * Math.min(1, factor - 1);
      return Math.max(-most, Math.min(most, value));
    };
    [x, y] = [within(to[1], canvas.clientWidth), within(to[2], canvas.clientHeight)];
    canvas.classList.toggle("zoomed", factor > 1);
    [closer.disabled, farther.disabled] = [factor === MOST, factor === 1];
    changed();
  }

  /** What lies under the pointer of `event` stays there. */
  function zoom(times, event) {
    const next = Math.max(1, Math.min(MOST, factor * times));
    const shift = (offset, size) => (event ? (offset - size / 2) * (1 / factor - 1 / next) : 0);
    const { clientWidth, clientHeight } = canvas;
    move(next, x + shift(event?.offsetX, clientWidth), y + shift(event?.offsetY, clientHeight));
  }

  closer.onclick = () => zoom(STEP);
  farther.onclick = () => zoom(1 / STEP);
  canvas.ondblclick = (event) => zoom(STEP, event);
  canvas.onwheel = (event) => {
    if (!event.ctrlKey && !event.metaKey) return;
    event.preventDefault();
    zoom(STEP ** (-event.deltaY / WHEEL_PX_A_STEP), event);
  };

  let grip = null;
  let dragged = false;
  canvas.addEventListener("pointerdown", ({ clientX, clientY, pointerId }) => {
    [grip, dragged] = [factor > 1 && { clientX, clientY, x, y }, false];
    if (grip) canvas.setPointerCapture(pointerId);
  });
  canvas.addEventListener("pointermove", ({ clientX, clientY, buttons }) => {
    if (!grip || !buttons) return;
    const [across, down] = [clientX - grip.clientX, clientY - grip.clientY];
    dragged ||= Math.hypot(across, down) > DRAG_PX;
    if (dragged) move(factor, grip.x - across / factor, grip.y - down / factor);
  });
  canvas.addEventListener("click", (event) => dragged && event.stopImmediatePropagation(), true);

  return {
    factor: () => factor,
    /** From pixels off the whole view's middle to pixels off the plot's. */
    seen: (across, down) => [(across - x) * factor, (down - y) * factor],
    /** Bring a point of the plot to its middle, if it is out of sight. */
    reveal(point) {
      const [across, down] = [point.x - canvas.clientWidth / 2, point.y - canvas.clientHeight / 2];
      if (2 * Math.abs(across) > canvas.clientWidth || 2 * Math.abs(down) > canvas.clientHeight) {
        move(factor, x + across / factor, y + down / factor);
      }
    },
    reset: () => move(1, 0, 0),
  };
}
