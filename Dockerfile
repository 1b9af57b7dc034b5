# The files come from the same script as those of `make image`, run on Debian.
FROM node:24-bookworm-slim AS build
WORKDIR /src
COPY tools/node/package.json tools/node/package-lock.json tools/node/
RUN npm ci --prefix tools/node
ENV PATH=/src/tools/node/node_modules/.bin:$PATH
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY . .
RUN node tools/image/main.ts --unpack /rootfs

FROM scratch
COPY --from=build /rootfs /
USER 65532:65532
ENV PATH=/usr/local/bin NODE_ENV=production
WORKDIR /opt/weir
ENTRYPOINT ["node"]
CMD ["/opt/weir/dist/weir.js"]
