/** A WebSocket that notices when it is dead, and comes back by itself. */

const PING_MS = 15_000;
const ANSWER_MS = 8000;
const LONGEST_WAIT_MS = 8000;

export class LiveSocket {
  /** @type {WebSocket | null} */ socket = null;
  failures = 0;
  timer = 0;
  listening = new AbortController();

  /**
   * `up` runs after each connection, and should read the state afresh: what was sent meanwhile is lost.
   * @param {string} path
   * @param {{up: () => void, down: () => void, message: (message: any) => void}} handlers
   */
  constructor(path, handlers) {
    this.url = location.origin.replace(/^http/, "ws") + path;
    this.handlers = handlers;
    const { signal } = this.listening;
    addEventListener("offline", () => this.fail(), { signal });
    addEventListener("online", () => this.check(), { signal });
    document.addEventListener("visibilitychange", () => document.hidden || this.check(), { signal });
    this.connect();
  }

  /** @param {object} message @returns Whether there was a connection to send it on. */
  send(message) {
    if (this.socket?.readyState !== WebSocket.OPEN) return false;
    this.socket.send(JSON.stringify(message));
    return true;
  }

  close() {
    this.listening.abort();
    this.drop();
  }

  connect() {
    this.drop();
    const socket = (this.socket = new WebSocket(this.url));
    socket.onopen = () => {
      this.after(PING_MS, () => this.check());
      this.handlers.up();
    };
    socket.onmessage = ({ data }) => {
      this.failures = 0;
      this.after(PING_MS, () => this.check());
      this.handlers.message(JSON.parse(data));
    };
    socket.onclose = () => this.fail();
    // A weak signal can keep a connection pending for long, and what is on show meanwhile may be old.
    this.after(ANSWER_MS / 2, () => {
      this.after(2 * ANSWER_MS, () => this.fail());
      this.handlers.down();
    });
  }

  check() {
    if (!this.socket) this.connect();
    else if (this.send({ type: "ping" })) this.after(ANSWER_MS, () => this.fail());
  }

  fail() {
    this.drop();
    // Jittered, so that a restarted server is not met by every phone at once.
    const wait = Math.min(LONGEST_WAIT_MS, 500 * 2 ** this.failures++) * (0.5 + Math.random() / 2);
    this.after(wait, () => this.connect());
    this.handlers.down();
  }

  drop() {
    clearTimeout(this.timer);
    if (!this.socket) return;
    this.socket.onopen = this.socket.onmessage = this.socket.onclose = null;
    this.socket.close();
    this.socket = null;
  }

  /** @param {number} ms @param {() => void} action */
  after(ms, action) {
    clearTimeout(this.timer);
    this.timer = setTimeout(action, ms);
  }
}
