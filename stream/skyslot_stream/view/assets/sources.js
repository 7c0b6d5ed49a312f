// Where updates come from: the service, or the report's own file.

const POLL_MS = 2000;
const TIMEOUT_MS = 180000;
const STALE_S = 10;
// After this long away, Kafka may have been restored from a backup, or have dropped what was deleted.
const START_OVER_MS = 60000;

/** Asks the service for what has changed. A hidden tab asks for nothing. */
class LiveSource {
  airspace = new URLSearchParams(location.search).get("airspace");

  constructor(app) {
    this.app = app;
    document.addEventListener("visibilitychange", () => this.visit && this.warn(this.visit, "the tab was hidden"));
  }

  /** Polls an airspace until another is opened. A `visit` is one such stay. */
  async open(airspace) {
    const visit = (this.visit = {});
    this.airspace = airspace;
    if (airspace) history.replaceState(null, "", `?${new URLSearchParams({ airspace })}`);
    this.app.showState("Connecting…", "", true);
    while (visit === this.visit) {
      const hasMore = !document.hidden && (await this.poll(visit));
      await new Promise((resolve) => setTimeout(resolve, hasMore ? 50 : POLL_MS));
    }
  }

  /** Fetches and shows one update, and returns whether the next is ready. */
  async poll(visit) {
    const warning = setTimeout(() => visit.at && this.warn(visit, "no answer yet"), STALE_S * 1000);
    try {
      const { status, body } = await this.ask(Date.now() - visit.at < START_OVER_MS ? visit : {});
      if (visit !== this.visit) return false;
      if (status === 404 && body.airspaces) return this.stop(() => this.app.showUnknown(this.airspace ?? "", body.airspaces));
      // To ask again would make the browser ask for a password each time.
      if (status === 401 || status === 403) return this.stop(() => this.warn(null, "access was refused. Reload the page to sign in"));
      if (status !== 200) throw new Error(body.message ?? body.detail ?? `status ${status}`);
      Object.assign(visit, { cursor: body.cursor, generation: body.generation, at: Date.now() });
      this.airspace = body.airspace.name;
      await this.app.receive(body);
      if (body.more) this.app.showState("Loading…");
      else if (!document.hidden) this.app.showUpToDate();
      return body.more;
    } catch (error) {
      this.warn(visit, error instanceof TypeError ? "the service does not answer" : error.message);
      return false;
    } finally {
      clearTimeout(warning);
    }
  }

  /** Says that the page is out of date: what it last showed stays, and must not pass for the present. */
  warn(visit, cause) {
    const since = this.app.updatedAt ? ` since ${utc(this.app.updatedAt)}` : "";
    if (visit === this.visit) this.app.showState(`Not updated${since}: ${cause}`, "bad", true);
  }

  async ask({ cursor, generation }) {
    // Not a relative address: fetch refuses one if the page's own has a password in it.
    const url = new URL("view/updates", location.origin + location.pathname);
    if (this.airspace) url.searchParams.set("airspace", this.airspace);
    if (cursor != null) url.searchParams.set("cursor", cursor);
    if (generation != null) url.searchParams.set("generation", generation);
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    const body = response.ok ? await response.json() : await response.json().catch(() => ({}));
    return { status: response.status, body };
  }

  /** Stops polling until an airspace is opened, and lets `explain` say why. */
  stop(explain) {
    this.visit = null;
    explain();
    return false;
  }
}

/** Reads a report's own data: one whole update for each airspace. */
class ReportSource {
  constructor(app, updates) {
    Object.assign(this, { app, updates });
    this.airspace = updates.reduce((a, b) => (b.flights.length > a.flights.length ? b : a)).airspace.name;
  }

  async open(airspace) {
    await this.app.receive(this.updates.find((update) => update.airspace.name === airspace));
    this.app.showState("Replay");
  }
}
