// Plays `run`, which the report defines, on the page's canvas.
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const positions = new DataView(bytes(run.positions).buffer);
const speeds = bytes(run.speeds);
const [canvas, play, slider, clock, pace] = ["ring", "play", "time", "clock", "pace"].map((id) => document.getElementById(id));
const pen = canvas.getContext("2d");
const vehicles = run.carShares.length, last = run.times.length - 1, centre = canvas.width / 2, radius = centre - 45;
let timer = null;

function arc(from, to, width, colour, distance = radius) {
  pen.beginPath();
  pen.arc(centre, centre, distance, -2 * Math.PI * from, -2 * Math.PI * to, true);
  pen.lineWidth = width;
  pen.strokeStyle = colour;
  pen.stroke();
}

function write(text, x, y, colour = "#1c1c1c") {
  pen.fillStyle = colour;
  pen.fillText(text, x, y);
}

function draw() {
  const frame = Number(slider.value), time = run.times[frame];
  const front = (car) => positions.getUint16(2 * (frame * vehicles + car), true) / 65535;
  const controlled = run.controlStart !== null && time >= run.controlStart;
  pen.clearRect(0, 0, canvas.width, canvas.height);
  Object.assign(pen, { font: "15px system-ui, sans-serif", textAlign: "center", textBaseline: "middle" });
  arc(0, 1, 28, "#ddd");
  run.carShares.forEach((share, car) => {
    arc(front(car) - Math.max(share, 0.001), front(car), 17, run.colours[speeds[frame * vehicles + car]]);
  });
  for (const car of run.avs) {
    const share = Math.max(run.carShares[car], 0.003), angle = -2 * Math.PI * (front(car) - share / 2);
    const colour = controlled ? run.avColour : "#888";
    arc(front(car) - share, front(car), 5, colour, radius + 17);
    if (run.avs.length <= 20) write("AV", centre + (radius + 33) * Math.cos(angle), centre + (radius + 33) * Math.sin(angle), colour);
  }
  write(controlled ? "AV in control" : "human drivers only", centre, centre - 30);
  run.colours.forEach((colour, shade) => {
    pen.fillStyle = colour;
    pen.fillRect(centre - 80 + shade * 160 / 256, centre, 1.5, 12);
  });
  write("0", centre - 80, centre + 28);
  write(`${run.topSpeed.toFixed(1)} m/s`, centre + 80, centre + 28);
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
