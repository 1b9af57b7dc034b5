const AT_ONCE = 8

/** Works on a few items at a time. It settles only when no work is under way, and begins none after a failure. */
export async function severalAtOnce<T>(items: T[], work: (item: T) => Promise<unknown>): Promise<void> {
  const waiting = items.toReversed()
  const failures: unknown[] = []
  const worker = async (): Promise<void> => {
    while (waiting.length > 0 && failures.length === 0) {
      await work(waiting.pop() as T).catch((error: unknown) => failures.push(error))
    }
  }
  await Promise.all(Array.from({ length: Math.min(AT_ONCE, items.length) }, worker))
  if (failures.length > 0) throw failures[0]
}
