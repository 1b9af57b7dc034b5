// All that a job with files needs, so that it can be loaded with one import.
export { locate } from '../files/open.ts'
export { FileSink } from '../sinks/files/file-sink.ts'
export { Staging } from '../sinks/files/staging.ts'
export { FileSource } from '../sources/files/file-source.ts'
export { Glob } from '../sources/files/glob.ts'
export { ownOutputMatcher } from '../sources/files/own-output.ts'
