import { setTimeout as sleep } from 'node:timers/promises'
import { pollUntil } from '../../support/progress.ts'
import { audit, KEYS, SteadyLoad } from './load.ts'
import { API, is, type Interference } from './proxy.ts'
import { allowedRepeats, markOf, type Stretch } from './repeats.ts'
import type { Scene } from './scene.ts'
import { BROKER_IDS, GROUP_LOG, TRANSACTION_LOG, type ThreeBrokers } from './three-brokers.ts'
import { inline, type Weir } from './weir.ts'

const PARTITIONS = 6
const RECORDS_A_SECOND = 500

/** Works each value out from how many its key has had. The audit then passes only if every count is exact. */
const COUNTING = `stream.json().print(Infinity).mapWithState((value, state) => {
  const count = state.get() ?? 0
  state.set(count + 1)
  return count * ${KEYS} + (value % ${KEYS})
})`

export const MODES = ['AtLeastOnce', 'ExactlyOnce', 'ExactlyOnce with state'] as const

/** A small seeded generator, so that a schedule can be run again. */
function seeded(seed: number) {
  let state = seed >>> 0
  return (below: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0
    return Math.floor((state / 2 ** 32) * below)
  }
}

/** Three executors under steady load, and the faults that can be done to them. Each fault waits until it has bitten. */
export class Chaos {
  readonly #brokers: ThreeBrokers
  readonly #scene: Scene
  readonly #mode: (typeof MODES)[number]
  readonly #random: (below: number) => number
  readonly #executors: Weir[] = []
  readonly #everStarted: Weir[] = []
  readonly #stretches: Stretch[] = []
  readonly #redoneBy = new Map<Weir, number>()

  constructor(brokers: ThreeBrokers, scene: Scene, mode: (typeof MODES)[number], seed: number) {
    this.#brokers = brokers
    this.#scene = scene
    this.#mode = mode
    this.#random = seeded(seed)
  }

  readonly faults: Record<string, () => Promise<unknown>> = {
    'executor killed': async () => {
      await this.#takeExecutor().stop('SIGKILL')
      await this.#addExecutor()
    },
    'executor frozen': async () => {
      const weir = this.#executors[this.#random(3)]
      const redone = await weir.metric('weir_redone_batches_total')
      weir.process.kill('SIGSTOP')
      const others = this.#executors.filter((each) => each !== weir)
      await pollUntil('the others to take over', async () => (await this.#owned(others)) === PARTITIONS)
      weir.process.kill('SIGCONT')
      await pollUntil('it to notice', async () => (await weir.metric('weir_redone_batches_total')) > redone)
    },
    'executor drained': async () => {
      const weir = this.#takeExecutor()
      const code = await weir.stop()
      if (code !== 0) throw new Error(`A drain ended with ${code}.\n${weir.stderr}`)
      await this.#addExecutor()
    },
    'broker killed': async () => {
      const { client, name } = this.#scene
      const broker = this.#brokers.kafka.broker(BROKER_IDS[this.#random(3)])
      await broker.kill()
      await this.#progress()
      await broker.start()
      const topics = (await client.admin.listTopics()).filter((topic) => topic.includes(name))
      await this.#brokers.inSync([...topics, GROUP_LOG, ...(this.#exactlyOnce ? [TRANSACTION_LOG] : [])])
    },
    'input leader moved': () => this.#brokers.moveLeaderOn(this.#scene.input, this.#random(PARTITIONS)),
    'output leader moved': () => this.#brokers.moveLeaderOn(this.#scene.output, this.#random(PARTITIONS)),
    'coordinators moved': async () => {
      await this.#brokers.moveLeaderOn(GROUP_LOG)
      if (this.#exactlyOnce) await this.#brokers.moveLeaderOn(TRANSACTION_LOG)
    },
    'connections cut': async () => {
      for (const socket of this.#brokers.proxy.openConnections(/^weir/)) socket.resetAndDestroy()
    },
    'write cut once stored': () => this.#cut([API.Produce], 'after'),
    'commit cut once stored': () =>
      this.#cut(this.#exactlyOnce ? [API.EndTxn, API.TxnOffsetCommit] : [API.OffsetCommit], 'after'),
    'fetch cut midway': () => this.#cut([API.Fetch], 'midway'),
  }

  /** Runs so many faults, each kind as often as the others, in an order that the seed decides. */
  async run(faultCount: number, report: (line: string) => void = () => undefined) {
    const { client, input, output } = this.#scene
    await this.#scene.createTopics(PARTITIONS)
    using load = new SteadyLoad(client.brokers, input, RECORDS_A_SECOND)
    for (let count = 0; count < 3; count++) await this.#addExecutor()
    const deck: string[] = []
    for (let done = 1; done <= faultCount; done++) {
      await this.#steady()
      if (deck.length === 0) deck.push(...Object.keys(this.faults))
      const [name] = deck.splice(this.#random(deck.length), 1)
      report(`${done}/${faultCount}: ${name}`)
      await this.#noteRedoneWork()
      this.#stretches.push({ ...(await markOf(this.#scene)), crash: name === 'executor killed' })
      // Faults are to land anywhere in a batch, and not always just after a commit.
      await sleep(this.#random(500))
      await this.faults[name]()
    }
    await this.#steady()
    const records = await load.finish()
    await pollUntil('the end of the input', async () => (await this.#committed()) === records)
    await pollUntil('the shuffle', async () => new Set(await client.values(output)).size >= records, 40).catch(
      () => undefined,
    )
    await this.#noteRedoneWork()
    // What a job with state drops may have got no further than its shuffle, which is purged. It prints what it takes.
    const written =
      this.#mode === 'ExactlyOnce with state'
        ? this.#everStarted.reduce((lines, { stdout }) => lines + stdout.split('\n').length - 1, 0)
        : (await client.read(output, 'read_uncommitted')).length
    const seen = await client.read(output)
    const allowed = allowedRepeats(await client.read(input), seen, this.#stretches)
    return { records, written, allowedRepeats: allowed, audit: audit(seen, records) }
  }

  /** An executor that has lost its membership drops its batch, and counts that. For the output it is a crash. */
  async #noteRedoneWork() {
    for (const weir of this.#executors) {
      const redone = await weir.metric('weir_redone_batches_total')
      const stretch = this.#stretches.at(-1)
      if (stretch && redone > (this.#redoneBy.get(weir) ?? 0)) stretch.crash = true
      this.#redoneBy.set(weir, redone)
    }
  }

  get #exactlyOnce() {
    return this.#mode !== 'AtLeastOnce'
  }

  #cut(apis: number[], cut: Interference['cut']) {
    const api = apis[this.#random(apis.length)]
    return this.#brokers.proxy.once((exchange) => is(exchange, api) && { cut })
  }

  #takeExecutor() {
    return this.#executors.splice(this.#random(3), 1)[0]
  }

  async #addExecutor() {
    const kafka = { sessionTimeout: '4s', requestTimeout: '10s' }
    const code = inline(this.#mode === 'ExactlyOnce with state' ? COUNTING : 'stream.json()')
    const spec = {
      delivery: this.#exactlyOnce ? 'ExactlyOnce' : 'AtLeastOnce',
      kafka,
      batch: { interval: '500ms' },
      code,
    }
    const weir = await this.#scene.start(spec)
    for (const list of [this.#executors, this.#everStarted]) list.push(weir)
  }

  /** An executor that has ended by itself fails the test here. */
  async #statuses(executors = this.#executors) {
    const statuses = await Promise.all(executors.map((weir) => weir.until('its status', () => true)))
    const ofInput = ({ topic }) => topic === this.#scene.input
    return statuses.map((status) => ({
      ...status,
      all: status.partitions,
      partitions: status.partitions.filter(ofInput),
    }))
  }

  async #owned(executors: Weir[]) {
    return (await this.#statuses(executors)).flatMap(({ partitions }) => partitions).length
  }

  async #committed() {
    const partitions = (await this.#statuses()).flatMap((status) => status.partitions)
    return partitions.length === PARTITIONS ? partitions.reduce((sum, { committed }) => sum + committed, 0) : NaN
  }

  async #progress() {
    let first = NaN
    await pollUntil('progress', async () => {
      const committed = await this.#committed()
      if (Number.isNaN(first)) first = committed
      return committed > first
    }).catch(async (cause: unknown) => {
      const logs = this.#executors.map(({ stderr }) => stderr.slice(-2000))
      throw new Error(`No progress.\n${JSON.stringify(await this.#statuses())}\n${logs.join('\n')}`, { cause })
    })
  }

  async #steady() {
    const share = this.#mode === 'ExactlyOnce with state' ? 6 : 2
    await pollUntil('even shares', async () =>
      (await this.#statuses()).every(
        ({ partitions, all, halts }) => partitions.length === 2 && all.length === share && halts.length === 0,
      ),
    )
    await this.#progress()
  }
}
