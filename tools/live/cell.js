// Brings to life the elements that tools/extensions/live_cells.py puts after the live cells.
import { createEditor } from "./editor.js";
import { createPicture } from "./picture.js";

const HERE = document.currentScript.src;
const OPENED_AS_FILE = location.protocol === "file:";
const SERVE_IT =
  "A page opened as a file can't run Python. Run “make serve”, and open the address that it prints.";
const REST_UNCHANGED = "The rest of the page still shows the book's own run.";
const KEYS = "Shift+Enter runs. Tab indents, and Esc then Tab moves on.";

const megabytes = (bytes) => Math.round(bytes / 1e6);

function add(parent, tag, className, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), { className }, properties));
}

// Sentences wrap. Lines with columns keep them and scroll, or become a table if they are regular.
function showText(element, text) {
  const blocks = [];
  for (const line of text.match(/[^\n]*\n|[^\n]+/g) ?? []) {
    const cells = line.match(/\s*\S+(?: \S+)*\s*/g) ?? [line];
    const inColumns = cells.length > 1;
    if (blocks.at(-1)?.inColumns !== inColumns) blocks.push({ inColumns, rows: [] });
    blocks.at(-1).rows.push(cells);
  }
  element.replaceChildren();
  for (const { inColumns, rows } of blocks) {
    const block = add(element, "span", inColumns ? "live-columns" : "");
    if (inColumns && rows.every((cells) => cells.length === rows[0].length)) {
      for (const cells of rows) {
        const row = add(block, "span", "live-row");
        for (const textContent of cells) add(row, "span", "", { textContent });
      }
    } else {
      block.textContent = rows.flat().join("");
    }
  }
}

class LiveCell {
  constructor(element) {
    this.element = element;
    this.program = JSON.parse(element.querySelector("script").textContent);
    this.editor = createEditor(add(element, "div", "live-editor"), this.program.code, () =>
      this.run(),
    );

    const bar = add(element, "div", "live-bar");
    const button = (textContent, onclick) =>
      add(bar, "button", "", { type: "button", textContent, onclick });
    this.runButton = button("Run", () => this.run());
    this.stopButton = button("Stop", () => this.stop());
    button("Reset", () => this.reset()).title = "Go back to the original code and its output";
    add(bar, "span", "live-keys", { textContent: KEYS });
    this.status = add(element, "div", "live-status", { role: "status" });
    this.progress = add(element, "progress", "", {
      max: this.program.bytes,
      ariaLabel: "Download",
    });

    const results = add(element, "div", "live-results");
    // The picture comes first, so that it stays put while lines are printed.
    const picture = add(results, "div", "live-picture", { hidden: true });
    this.output = add(results, "pre", "live-output", { tabIndex: 0, ariaLabel: "Output" });
    this.error = add(results, "pre", "live-error", { role: "alert" });
    this.draw = createPicture(picture, this.program.palette, new URL("../vega.js", HERE));
    this.showStored();
  }

  get running() {
    return this.element.dataset.state === "running";
  }

  setState(state, status) {
    const hadFocus = document.activeElement === this.stopButton;
    this.element.dataset.state = state;
    this.status.textContent = status;
    this.progress.hidden = true;
    this.runButton.ariaDisabled = this.running; // not `disabled`, which would drop the focus
    this.stopButton.disabled = !this.running;
    if (hadFocus) this.runButton.focus();
  }

  clear(text) {
    this.text = text;
    showText(this.output, text);
    this.error.textContent = "";
    this.draw(null);
  }

  showStored() {
    const size = megabytes(this.program.bytes);
    const invitation = `Edit the code and run it. The first Run loads Python (${size} MB).`;
    this.clear(this.program.stored);
    const advice = OPENED_AS_FILE ? SERVE_IT : this.worker ? "" : invitation;
    this.setState("idle", `${advice} Below is the book's stored output.`);
  }

  run() {
    if (this.running) return;
    if (OPENED_AS_FILE) return this.setState("failed", SERVE_IT);
    this.setState("running", this.worker ? "Running…" : "Loading Python…");
    this.worker ??= this.startWorker();
    this.worker.postMessage({ setup: this.program.setup, code: this.editor.read() });
    this.clear("");
  }

  stop() {
    this.endWorker();
    this.setState("idle", "Stopped. The next Run starts Python afresh.");
  }

  reset() {
    if (this.running) this.endWorker();
    this.editor.write(this.program.code);
    this.showStored();
  }

  startWorker() {
    const worker = new Worker(new URL("worker.js", HERE), { type: "module" });
    worker.onmessage = ({ data }) => worker === this.worker && this.receive(data);
    worker.onerror = () => {
      const text = "Python did not start. Check your connection, or try a more recent browser.";
      if (worker === this.worker) this.receive({ type: "failed", text, restart: true });
    };
    return worker;
  }

  // Interrupting Python needs shared memory, which static hosts such as GitHub Pages don't allow.
  endWorker() {
    this.worker?.terminate();
    this.worker = null;
  }

  receive(event) {
    switch (event.type) {
      case "loaded":
        return this.showDownload(event.bytes);
      case "status":
        this.began = performance.now();
        return this.setState("running", `${event.text}…`);
      case "text":
        return this.append(event.text);
      case "picture":
        return this.draw(event.curves);
      case "done": {
        const seconds = ((performance.now() - this.began) / 1000).toFixed(1);
        showText(this.output, this.text);
        return this.setState("done", `Done in ${seconds} s. ${REST_UNCHANGED}`);
      }
      case "failed":
        if (event.restart) this.endWorker();
        showText(this.output, this.text);
        this.error.textContent = event.text;
        return this.setState("failed", "The run ended with an error.");
    }
  }

  showDownload(bytes) {
    const total = this.program.bytes;
    const downloading = `Loading Python: ${megabytes(bytes)} of ${megabytes(total)} MB…`;
    const status = bytes < total ? downloading : "Starting Python…";
    if (status !== this.status.textContent) this.status.textContent = status;
    Object.assign(this.progress, { hidden: false, value: bytes });
  }

  // At most once a frame, however fast the cell prints.
  append(text) {
    this.text += text;
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      showText(this.output, this.text);
    });
  }
}

for (const element of document.querySelectorAll(".live-cell")) {
  const still = element.previousElementSibling;
  new LiveCell(element);
  still.remove(); // only now, so that any failure above leaves the still cell in place
}
