/** What the engines are asked to do. java/Work.java has the JVM's version of each, under the same name. */
export interface Workload {
  name: string
  /** The file in weir/ with the job's code. Without one, Weir copies. */
  weirCode?: string
  outputCount(inputCount: number): number
}

export const WORKLOADS: readonly Workload[] = [
  { name: 'copy', outputCount: (inputCount) => inputCount },
  { name: 'json', weirCode: 'json.ts', outputCount: (inputCount) => inputCount - Math.ceil(inputCount / 10) },
]
