site_name: Open MSATS
site_dir: build/site
# So that the site can be read straight from its folder, with no server.
use_directory_urls: false
exclude_docs: "*.py"
hooks: [docs/repository_links.py]
plugins: [search, offline]

# With --strict, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.tabs, search.highlight]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default, primary: blue }
    - { media: "(prefers-color-scheme: dark)", scheme: slate, primary: blue }

markdown_extensions:
  - toc:
      permalink: true
      # The same anchors as GitHub makes.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/check-a-bill.md
      - tutorials/try-the-hub.md
      - tutorials/transfer-a-customer.md
      - tutorials/write-a-gateway.md
      - tutorials/run-a-market.md
      - tutorials/join-the-market.md
  - Guides:
      - guides/install.md
      - guides/check-your-own-bill.md
      - guides/sandbox.md
      - guides/console.md
      - guides/keep-the-registry.md
      - guides/audit-a-run.md
      - guides/deploy.md
      - guides/operate.md
      - guides/develop.md
  - Concepts:
      - concepts/market.md
      - concepts/access.md
      - concepts/architecture.md
  - Reference:
      - reference/glossary.md
      - commands.md
      - reference/flags.md
      - reference/pages.md
      - Hub:
          - reference/hub/hub.md
          - reference/hub/transports.md
          - reference/hub/rejections.md
          - reference/hub/releases.md
          - reference/hub/api.md
          - reference/hub/aemo-apis.md
      - Registry:
          - reference/registry/registry.md
          - reference/registry/change-requests.md
          - reference/registry/change-codes.md
          - reference/registry/duties.md
          - reference/registry/announcements.md
          - reference/registry/discovery-and-reports.md
          - reference/registry/findings.md
      - Files:
          - reference/files/market-folder.md
          - reference/files/meter-data.md
          - reference/files/files.md
      - Settlement:
          - reference/settlement/settlement.md
          - reference/settlement/profiles.md
          - reference/settlement/editions.md
          - reference/settlement/shadow.md
          - reference/settlement/network-billing.md
          - reference/settlement/analysis.md
          - reference/settlement/rm-reports.md
      - Billing:
          - reference/billing/statements.md
          - reference/billing/residue.md
          - reference/billing/costs.md
          - reference/billing/demand-response.md
          - reference/billing/reliability-obligation.md
          - reference/billing/prudentials.md
      - Operations:
          - reference/operations/recovery.md
          - reference/operations/monitoring.md
          - reference/operations/limits.md
      - reference/rules.md
      - reference/assumptions.md
      - speed.md
