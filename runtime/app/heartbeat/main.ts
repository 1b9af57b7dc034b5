// The executor's second thread. It does what must go on while users' code holds the first: it keeps the group
// membership, answers probes, and watches batch.timeout.
import { parentPort, workerData, type MessagePort } from 'node:worker_threads'
import type { Problem } from '../../../api/executor.ts'
import { nameOf } from '../../record/partitions.ts'
import { overSockets } from '../../kafka/wire/transport.ts'
import { inBackground, sleep } from '../../support/waiting.ts'
import { GroupMember } from './group-member.ts'
import { writeTerminationMessage } from './termination-message.ts'
import type { FromThread, ThreadSetup, Snapshot, ToThread } from './messages.ts'
import { RunningRecord, type RecordAtWork } from '../../task/running-record.ts'
import { exitFromWorker, watch } from './watchdog.ts'

const SNAPSHOT_WAIT = 500
const LEAVE_WAIT = 2000

const setup = workerData as ThreadSetup
const port = parentPort as MessagePort
const tell = (message: FromThread): void => port.postMessage(message)

let alive = true
let ready = false
let snapshot: Snapshot = { status: { phase: 'Starting', partitions: [], halts: [], problems: [] }, metrics: '' }
let nextSnapshot: PromiseWithResolvers<unknown> | undefined

const membership = new GroupMember(setup.kafka, overSockets, tell)

/** Asks the main thread for its status and metrics. If it is too busy to answer in time, its last answer is used. */
async function takeSnapshot(): Promise<Snapshot> {
  if (!nextSnapshot) tell({ type: 'snapshot-wanted' })
  nextSnapshot ??= Promise.withResolvers()
  await Promise.race([nextSnapshot.promise, sleep(SNAPSHOT_WAIT)])
  return snapshot
}

async function giveUp(work: RecordAtWork): Promise<void> {
  alive = false
  const lastError: Problem = {
    reason: 'BatchTimeout',
    message: `The code has worked on ${nameOf(work)} offset ${work.offset} for longer than batch.timeout. Correct the code, or raise the timeout.`,
  }
  snapshot = { ...snapshot, status: { ...snapshot.status, phase: 'Stopped', lastError } }
  const { createLog } = await import('../../support/log.ts')
  createLog(setup.logLevel).error({ reason: lastError.reason }, lastError.message)
  writeTerminationMessage(setup.terminationLog, snapshot.status)
  await Promise.race([membership.leave(), sleep(LEAVE_WAIT)])
  await exitFromWorker()
}

port.on('message', (message: ToThread) => {
  switch (message.type) {
    case 'ready':
      ready = true
      break
    case 'status':
      snapshot = { ...snapshot, status: message.status }
      break
    case 'snapshot':
      snapshot = message.snapshot
      nextSnapshot?.resolve(undefined)
      nextSnapshot = undefined
      break
    default:
      membership.receive(message)
  }
})

watch(new RunningRecord(setup.running), setup.batchTimeout, (work) => inBackground(giveUp(work)))

if (setup.port !== undefined) {
  const { serve } = await import('./server.ts')
  serve(setup.port, { alive: () => alive, ready: () => ready, snapshot: takeSnapshot })
}
