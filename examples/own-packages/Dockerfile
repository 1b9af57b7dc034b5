# Run `npm install --omit=dev` first: Weir's image has no shell and no npm. It supplies the package `weir` itself.
FROM weir.local/weir:0.1.0
COPY package.json job.ts /app/
COPY node_modules /app/node_modules
