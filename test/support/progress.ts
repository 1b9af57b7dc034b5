import { setTimeout as sleep } from 'node:timers/promises'

/** Announces slow work on stderr, and shows every 15 seconds that it is still going. */
export async function withProgress<T>(label: string, work: () => Promise<T>): Promise<T> {
  const start = Date.now()
  console.error(`${label} ...`)
  const ticker = setInterval(() => console.error(`  ${label}: ${Math.round((Date.now() - start) / 1000)} s`), 15_000)
  try {
    return await work()
  } finally {
    clearInterval(ticker)
  }
}

/** Asks until the answer is yes. An error from `check` ends the wait, and it gives up before its test does. */
export async function pollUntil(what: string, check: () => boolean | Promise<boolean>, seconds = 100): Promise<void> {
  const deadline = Date.now() + seconds * 1000
  for (let pause = 20; !(await check()); pause = Math.min(pause * 1.5, 200)) {
    if (Date.now() > deadline) throw new Error(`Waited ${seconds} s for ${what}.`)
    await sleep(pause)
  }
}

/** Repeats a request that a server refuses until it is ready, and gives the answer. */
export async function pollUntilResolves<T>(what: string, request: () => Promise<T>): Promise<T> {
  const answers: T[] = []
  let cause: unknown
  await pollUntil(what, async () => {
    await request().then(
      (answer) => answers.push(answer),
      (error: unknown) => (cause = error),
    )
    return answers.length > 0
  }).catch((error: unknown) => {
    throw new Error(String(error), { cause })
  })
  return answers[0] as T
}
