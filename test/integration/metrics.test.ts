import { describe, expect } from 'vitest'
import { pollUntil } from '../support/progress.ts'
import { test } from './support/scene.ts'
import { inline, reaches, type Weir } from './support/weir.ts'

const MINUTE = 60_000

const page = async (weir: Weir) => (await weir.get('/metrics')).text()
const partitionsOn = async (weir: Weir) => (await page(weir)).match(/^weir_partition_lag_records\{/gm)?.length ?? 0

describe.concurrent("an executor's metrics", () => {
  test('give bytes, latency, and the lag of a halted partition in records and seconds', async ({ scene, client }) => {
    await scene.createTopics(1)
    const aged = (minutes: number, value: string) => ({ value, timestamp: String(Date.now() - minutes * MINUTE) })
    await client.write(scene.input, [aged(20, JSON.stringify('x'.repeat(10_000)))])
    const weir = await scene.start({ code: inline('stream.json().map((text) => text.slice(0, 1000))') })
    await reaches(weir, 1)
    // A batch has a header of 61 bytes, and a record a few more.
    expect((await weir.metric('weir_in_bytes_total')) - 10_061).toSatisfy((rest: number) => rest > 0 && rest < 20)
    expect((await weir.metric('weir_out_bytes_total')) - 1061).toSatisfy((rest: number) => rest > 0 && rest < 20)
    expect(await weir.metric('weir_latency_seconds_count')).toBe(1)
    expect(Math.round((await weir.metric('weir_latency_seconds_sum')) / 600)).toBe(2)
    expect(await page(weir)).toMatch(
      /weir_latency_seconds_bucket\{le="300".* 0\nweir_latency_seconds_bucket\{le="3600".* 1\n/,
    )
    expect(await weir.metric('weir_partition_lag_seconds')).toBe(0)
    expect(await page(weir), 'there is no limit').not.toMatch(/^weir_rate_limit/m)

    await client.write(scene.input, [aged(10, 'bad'), aged(10, '"a"'), aged(10, '"b"')])
    await weir.until('the halt', ({ halts }) => halts.length === 1)
    expect(await weir.metric('weir_partition_lag_records')).toBe(3)
    expect(Math.round((await weir.metric('weir_partition_lag_seconds')) / 600)).toBe(1)
  })

  test("give the size of state, the rate limit and the code's own counts", async ({ scene, client }) => {
    await scene.createTopics(1)
    await client.write(
      scene.input,
      ['a', 'b', 'a'].map((key) => ({ key, value: 'x'.repeat(1000) })),
    )
    const code = inline(
      "stream.text().mapWithState((text, state) => (job.counter('seen').inc(), state.set(text), text))",
    )
    const weir = await scene.start({ code, rate: { maxTotal: 500 } })
    await client.readAtLeast(scene.output, 3)
    await pollUntil('two keys', async () => (await weir.metric('weir_state_keys')) === 2)
    expect(Math.round((await weir.metric('weir_state_bytes')) / 1000)).toBe(2)
    expect(await weir.metric('weir_rate_limit_records_per_second')).toBeCloseTo(500)
    expect(await page(weir)).toMatch(/^weir_user_total\{counter="seen".* 3$/m)
  })

  test('lose the series of a partition that goes to another executor', async ({ scene }) => {
    await scene.createTopics(2)
    const first = await scene.start()
    await first.until('both partitions', ({ partitions }) => partitions.length === 2)
    expect(await partitionsOn(first)).toBe(2)
    await (await scene.start()).until('its share', ({ partitions }) => partitions.length === 1)
    expect(await partitionsOn(first)).toBe(1)
  })
})
