name: release

on:
  push:
    tags: ['v*']

permissions:
  contents: read

jobs:
  test:
    uses: ./.github/workflows/test.yaml

  # Everything is published under the name of the repository that runs this.
  release:
    needs: test
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    permissions:
      contents: write
      packages: write
    steps:
      - uses: actions/checkout@v4
      - name: Check that the tag, the package and the chart have one version
        run: |
          version=${GITHUB_REF_NAME#v}
          test "$(jq -r .version package.json)" = "$version"
          test "$(yq .version charts/weir/Chart.yaml)" = "$version"
          test "$(yq .appVersion charts/weir/Chart.yaml)" = "$version"
          echo "VERSION=$version" >> "$GITHUB_ENV"
          echo "IMAGE=ghcr.io/${GITHUB_REPOSITORY,,}" >> "$GITHUB_ENV"

      - uses: docker/setup-qemu-action@v3
      - uses: docker/setup-buildx-action@v3
      - uses: docker/login-action@v3
        with:
          registry: ghcr.io
          username: ${{ github.actor }}
          password: ${{ github.token }}
      - id: image
        uses: docker/build-push-action@v6
        with:
          context: .
          platforms: linux/amd64,linux/arm64
          tags: ${{ env.IMAGE }}:${{ env.VERSION }}
          push: true

      - uses: azure/setup-helm@v4
      - name: Package the chart, pinned to that image
        env:
          DIGEST: ${{ steps.image.outputs.digest }}
          PAGE: ${{ github.server_url }}/${{ github.repository }}/blob/${{ github.ref_name }}/docs/troubleshooting.md
        run: |
          yq -i '.image.repository = strenv(IMAGE) | .image.digest = strenv(DIGEST) | .prometheusRule.runbookUrl = strenv(PAGE)' charts/weir/values.yaml
          helm lint --strict charts/weir
          helm package charts/weir --destination release
          mv "release/weir-$VERSION.tgz" "release/weir-chart-$VERSION.tgz"

      - name: Pack the command, and publish the release
        env:
          GH_TOKEN: ${{ github.token }}
        run: |
          npm pack --pack-destination release
          gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes release/* crds/streamingjobs.yaml
