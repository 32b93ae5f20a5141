// Plays `run`, which the report defines: each of its rings on a square of the page's canvas.
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const rings = run.rings.map((ring) => ({
  ...ring, positions: new DataView(bytes(ring.positions).buffer), speeds: bytes(ring.speeds), states: bytes(ring.states),
}));
const [canvas, play, slider, clock, pace] = ["ring", "play", "time", "clock", "pace"].map((id) => document.getElementById(id));
const pen = canvas.getContext("2d");
const last = run.times.length - 1, side = canvas.height, outerEdge = side / 2 - 31;
let timer = null;

function arc(from, to, radius, width, colour) {
  pen.beginPath();
  pen.arc(0, 0, radius, -2 * Math.PI * from, -2 * Math.PI * to, true);
  pen.lineWidth = width;
  pen.strokeStyle = colour;
  pen.stroke();
}

function write(text, x, y, colour = "#1c1c1c") {
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

function drawRing(ring, time) {
  const frame = ring.times.findLastIndex((each) => each <= time);
  const laneWidth = Math.min(28, 90 / ring.lanes);
  let controlled = false;
  arc(0, 1, outerEdge - ring.lanes * laneWidth / 2, ring.lanes * laneWidth, "#ddd");
  for (let line = 1; line < ring.lanes; line++) arc(0, 1, outerEdge - line * laneWidth, 1.5, "#fff");
  ring.carShares.forEach((length, car) => {
    const entry = frame * ring.carShares.length + car, state = ring.states[entry];
    if (state & run.bits.absent) return;
    const front = ring.positions.getUint16(2 * entry, true) / 65535, share = Math.max(length, 0.001);
    const radius = outerEdge - (state % run.bits.av + 0.5) * laneWidth;
    if (state & run.bits.av) {
      const steered = (state & run.bits.steered) > 0, colour = steered ? run.avColour : "#888";
      const angle = -2 * Math.PI * (front - share / 2), label = outerEdge + 17;
      arc(front - share - 0.003, front + 0.003, radius, 0.9 * laneWidth, colour);
      if (ring.avCount <= 20) write("AV", label * Math.cos(angle), label * Math.sin(angle), colour);
      controlled ||= steered;
    }
    arc(front - share, front, radius, 0.6 * laneWidth, run.colours[ring.speeds[entry]]);
  });
  write(ring.title, 0, -55);
  write(controlled ? "AV in control" : ring.avCount ? "AV not in control" : "human drivers only", 0, -30);
  run.colours.forEach((colour, shade) => {
    pen.fillStyle = colour;
    pen.fillRect(-80 + shade * 160 / 256, 0, 1.5, 12);
  });
  write("0", -80, 28);
  write(`${run.topSpeed.toFixed(1)} m/s`, 80, 28);
}

function draw() {
  const time = run.times[Number(slider.value)];
  pen.resetTransform();
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { font: "15px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  rings.forEach((ring, place) => {
    pen.setTransform(1, 0, 0, 1, (place + 0.5) * side, side / 2);
    drawRing(ring, time);
  });
  clock.textContent = `${time.toFixed(1)} s`;
}

function pause() {
  clearInterval(timer);
  timer = null;
  play.textContent = "Play";
}

play.addEventListener("click", () => {
  if (timer !== null) return pause();
  if (Number(slider.value) === last) slider.value = 0;
  let time = run.times[slider.value], before = performance.now();
  play.textContent = "Pause";
  timer = setInterval(() => {
    const now = performance.now();
    time += (now - before) / 1000 * pace.value;
    before = now;
    let frame = Number(slider.value);
    while (frame < last && run.times[frame + 1] <= time) frame += 1;
    slider.value = frame;
    draw();
    if (frame === last) pause();
  }, 20);
});
slider.addEventListener("input", () => { pause(); draw(); });
draw();
