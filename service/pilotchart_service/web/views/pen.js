// Drawing on a canvas, in CSS pixels and the page's colours.

export const TURN = 2 * Math.PI;

export const radians = (deg) => (deg * TURN) / 360;

/** Clear `canvas`, and give it the size and the theme of the element `like`. */
export function freshPen(canvas, like = canvas) {
  const { clientWidth: width, clientHeight: height } = like;
  const context = canvas.getContext("2d");
  const style = getComputedStyle(like);
  const color = (name) => style.getPropertyValue(`--${name}`);
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = `11px ${style.fontFamily}`;
  context.textAlign = "center";
  context.textBaseline = "middle";
  return {
    context,
    width,
    height,
    color,
    line(x1, y1, x2, y2, ink = "line", thickness = 1) {
      context.beginPath();
      context.moveTo(x1, y1);
      context.lineTo(x2, y2);
      this.stroke(ink, thickness);
    },
    arc(x, y, radius, from = 0, to = TURN) {
      context.beginPath();
      context.arc(x, y, radius, from, to);
    },
    /** A regular one, with a corner at the top. */
    polygon(x, y, radius, corners) {
      context.beginPath();
      for (let corner = 0; corner < corners; corner++) {
        const angle = (TURN * corner) / corners;
        context.lineTo(x + radius * Math.sin(angle), y - radius * Math.cos(angle));
      }
      context.closePath();
    },
    holds: ({ x, y }) => x >= 0 && x <= width && y >= 0 && y <= height,
    stroke(ink = "line", thickness = 1) {
      context.strokeStyle = color(ink);
      context.lineWidth = thickness;
      context.stroke();
    },
    label(text, x, y, angle = 0) {
      context.save();
      context.translate(x, y);
      context.rotate(angle);
      context.fillStyle = color("muted");
      context.fillText(text, 0, 0);
      context.restore();
    },
  };
}
