import type { JobSpec } from '../../api/spec.ts'

/** `label` is what messages call the code. A file may import others; text may import only `weir` and `node:*`. */
export type CodeSource = { label: string; text: string } | { label: string; file: string }

export function codeSourceOf(
  { code }: JobSpec,
  readConfigMap: (name: string, key: string) => string,
): CodeSource | undefined {
  if (code?.inline !== undefined) return { label: 'code.inline', text: code.inline }
  if (code?.image) return { label: code.image.module, file: code.image.module }
  if (!code?.configMap) return undefined
  const { name, key } = code.configMap
  return { label: `${name}/${key}`, text: readConfigMap(name, key) }
}
