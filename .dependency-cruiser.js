// The layers of runtime/, lowest first. docs/architecture.md explains them. Imports of types count too.
const BASE = ['support', 'record']
const CLIENTS = [...BASE, 'kafka', 'files', 'redis', 'formats', 'contracts']
const PURE = [...BASE, 'formats', 'contracts']
const SERVICES = ['state', 'shuffle', 'sources', 'sinks', 'lookups', 'rate', 'offsets']
const LOGIC = ['topology', 'steps', 'time']
const each = (folders, allowed) => Object.fromEntries(folders.map((folder) => [folder, allowed]))

/** What each folder may import, beside itself and api/. */
const MAY_IMPORT = {
  support: [],
  record: ['support'],
  ...each(['kafka', 'files', 'redis', 'formats', 'contracts'], BASE),
  ...each(LOGIC, PURE),
  ...each(SERVICES, CLIENTS),
  task: [...PURE, 'steps', 'time'],
  upgrade: [...CLIENTS, ...LOGIC, ...SERVICES],
  executor: [...CLIENTS, 'task'],
  ...each(['app', 'testing'], [...CLIENTS, ...LOGIC, ...SERVICES, 'task', 'upgrade', 'executor']),
}

export default {
  forbidden: [
    ...Object.entries(MAY_IMPORT).map(([folder, allowed]) => ({
      name: `layer-of-${folder}`,
      severity: 'error',
      from: { path: `^runtime/${folder}/` },
      to: { path: '^runtime/', pathNot: `^runtime/(${[folder, ...allowed].join('|')})/` },
    })),
    {
      name: 'folder-without-a-layer',
      severity: 'error',
      from: { path: '^runtime/' },
      to: { path: '^runtime/', pathNot: `^runtime/(${Object.keys(MAY_IMPORT).join('|')})/` },
    },
    {
      name: 'only-app-sees-the-whole-job',
      severity: 'error',
      from: { path: '^runtime/', pathNot: '^runtime/(app/|main\\.ts)' },
      to: { path: '^api/job\\.ts' },
    },
    { name: 'no-import-circle', severity: 'error', from: { path: '^runtime/' }, to: { circular: true } },
  ],
  options: {
    tsPreCompilationDeps: true,
    includeOnly: '^(runtime|api)/',
    exclude: '\\.test\\.ts$',
  },
}
