// Plays a run: the clock, the controls and the camera. "#t=12.5" after the page's address opens at that time.
"use strict";
(() => {
  function unpack(key, value) {
    if (!value?.bdata && value?.bdata !== "") return value;
    const { buffer } = Uint8Array.from(atob(value.bdata), (letter) => letter.charCodeAt(0));
    const array = value.dtype === "u4" ? new Uint32Array(buffer) : new Float32Array(buffer);
    return Object.assign(array, { shape: value.shape.split(",").map(Number) });
  }

  function poseAt({ poses }, fraction) {
    const last = poses.shape[0] - 1, at = fraction * last, before = Math.floor(at);
    const [a, b] = [before, Math.min(before + 1, last)].map((row) => [...poses.subarray(7 * row, 7 * row + 7)]);
    const sign = vector.dot(a.slice(3), b.slice(3)) + a[6] * b[6] < 0 ? -1 : 1;
    const pose = a.map((x, i) => x + (at - before) * ((i < 3 ? 1 : sign) * b[i] - x));
    return [...pose.slice(0, 3), ...vector.unit(pose.slice(3))];
  }

  // Points that outline everything, over the whole run.
  function outline(bodies) {
    return bodies.flatMap((body) => {
      const points = body.meshes.flatMap(({ vertices }) => {
        const count = vertices.length / 3, step = Math.ceil(count / 40) | 1;
        return Array.from({ length: Math.ceil(count / step) }, (_, i) => [...vertices.subarray(3 * i * step, 3 * i * step + 3)]);
      });
      const fractions = body.poses.shape[0] > 1 ? [0, 0.15, 0.3, 0.5, 0.7, 0.85, 1] : [0];
      return fractions.map((fraction) => poseAt(body, fraction)).flatMap((pose) => points.map((point) => vector.place(pose, point)));
    });
  }

  function measure(points) {
    const extreme = (pick) => points.reduce((best, point) => best.map((x, i) => pick(x, point[i])));
    const low = extreme(Math.min), high = extreme(Math.max), centre = vector.add(low, high).map((x) => x / 2);
    return { centre, radius: 0.55 * Math.hypot(...vector.add(high, low, -1)) || 1, floor: Math.min(0, low[2]) < -0.15 ? low[2] : 0 };
  }

  class Camera {
    constructor(target, points, { azimuth, elevation }) {
      Object.assign(this, { target, azimuth, elevation });
      const [right, up, toward] = vector.basis(this.toward);
      // Backs away until all is in the picture, then centres what is seen, a few times over.
      for (let round = 0; round < 4; round++) {
        const seen = points.map((point) => [right, up, toward].map((axis) => vector.dot(vector.add(point, this.target, -1), axis)));
        const needed = ([x, y, z]) => 1.2 * Math.max(Math.abs(x) / 2, Math.abs(y)) * Renderer.FOCAL_LENGTH + z;
        this.distance = seen.reduce((most, point) => Math.max(most, needed(point)), 0.1);
        const { centre } = measure(seen.map((point) => point.map((x) => (x * this.distance) / (this.distance - point[2]))));
        this.target = vector.add(vector.add(this.target, right, centre[0]), up, centre[1]);
      }
    }

    get toward() {
      const level = Math.cos(this.elevation);
      return [level * Math.cos(this.azimuth), level * Math.sin(this.azimuth), Math.sin(this.elevation)];
    }

    steer(canvas, changed) {
      canvas.oncontextmenu = (event) => event.preventDefault();
      canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
      canvas.onpointermove = ({ buttons, shiftKey, movementX, movementY }) => {
        if (!buttons) return;
        if (buttons > 1 || shiftKey) {
          const [right, up] = vector.basis(this.toward), step = (2 * this.distance) / Renderer.FOCAL_LENGTH / canvas.clientHeight;
          this.target = vector.add(vector.add(this.target, right, -step * movementX), up, step * movementY);
        } else {
          this.azimuth -= 0.006 * movementX;
          this.elevation = Math.max(-1.5, Math.min(1.5, this.elevation + 0.006 * movementY));
        }
        changed();
      };
      canvas.onwheel = (event) => {
        if (!event.ctrlKey && document.activeElement !== canvas) return; // The page scrolls on until the view is clicked.
        event.preventDefault();
        this.distance *= Math.exp(0.001 * event.deltaY);
        changed();
      };
    }
  }

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function start(element) {
    const run = JSON.parse(element.nextElementSibling.textContent, unpack), { duration, paint } = run;
    const canvas = add(element, "canvas", { tabIndex: 0 }), gl = canvas.getContext("webgl2", { alpha: false });
    if (!gl) return void (element.textContent = "This browser has no WebGL 2, which the replay needs.");
    // The camera frames the robot and whatever else moves; the fixed scene may run off the picture.
    const moving = run.bodies.filter((body) => !body.world), bounds = measure(outline(run.bodies));
    const camera = new Camera(bounds.centre, outline(moving.length ? moving : run.bodies), run.view);
    const renderer = new Renderer(gl, run.bodies, bounds, paint && { ...paint, shape: paint.texture.shape });

    const status = add(element, "div", { className: "status" }), controls = add(element, "div", { className: "controls" });
    const button = add(controls, "button", { textContent: "Play" });
    const slider = add(controls, "input", { type: "range", max: duration, step: "any", ariaLabel: "Time" });
    const speed = add(controls, "select", { ariaLabel: "Speed" });
    for (const value of [0.25, 1, 4, 16]) add(speed, "option", { value, textContent: `${value}×`, selected: value === 1 });
    const guards = Object.assign(document.createElement("input"), { type: "checkbox", checked: true, oninput: redraw });
    if (run.bodies.some((body) => body.meshes.some((mesh) => mesh.guard))) add(controls, "label").append(guards, " Collision shapes");
    if (paint) {
      const legend = add(element, "div", { className: "legend", textContent: paint.legend[0] });
      add(legend, "i").style.background = `linear-gradient(to right, ${paint.scale})`;
      legend.append(paint.legend[1]);
    }

    const asked = location.hash.match(/^#t=(\d+\.?\d*)/);
    let time = Math.min(asked ? +asked[1] : 0.7 * duration, duration), playing = false, previous = null, queued = false;
    function draw(now) {
      queued = false;
      if (playing) time = Math.min(duration, time + (speed.value * (now - (previous ?? now))) / 1000);
      playing &&= time < duration;
      previous = playing ? now : null;
      const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((size) => Math.round(size * devicePixelRatio));
      if (!width) return;
      if (canvas.width !== width) Object.assign(canvas, { width, height });
      const fraction = duration && time / duration, isShown = ({ shown }) => !shown || shown[Math.floor(fraction * (shown.length - 1))];
      renderer.draw(run.bodies.map((body) => isShown(body) && poseAt(body, fraction)), time, camera, guards.checked);
      const phase = run.phases.findLast(([from, to]) => from <= time && time <= to), event = run.events.findLast(([at]) => at <= time);
      status.textContent = [...new Set([`${time.toFixed(2)} s`, event?.[1], phase?.[2]])].filter(Boolean).join(" · ");
      slider.value = time;
      button.textContent = playing ? "Pause" : "Play";
      if (playing) redraw();
    }
    function redraw() {
      if (!queued) requestAnimationFrame(draw);
      queued = true;
    }
    let fromStart = !asked;
    button.onclick = () => {
      playing = !playing;
      if (fromStart || time >= duration) time = 0;
      fromStart = false;
      redraw();
    };
    slider.oninput = () => {
      time = +slider.value;
      fromStart = false;
      redraw();
    };
    camera.steer(canvas, redraw);
    new ResizeObserver(redraw).observe(canvas);
    draw(0);
    element.dataset.drawn = "yes";
  }

  function startOpenReplays() {
    for (const element of document.querySelectorAll(".replay:empty")) if (!element.closest("details:not([open])")) start(element);
  }
  document.addEventListener("toggle", startOpenReplays, true);
  startOpenReplays();
})();
