# gcloud builds submit --project=ID --substitutions=_REGION=europe-west1
# What is deployed is described once, in infra/deploy/. docs/deploy.md has the roles that this needs.
substitutions:
  _REGION: us-central1
  _DATABASE: (default)

steps:
  - id: install
    name: node:24
    script: |
      #!/usr/bin/env bash
      set -e
      npm ci
      # The image with gcloud has no Node.
      cp "$(command -v node)" node_modules/.node
  - id: check
    name: node:24
    script: npm run lint && npm run typecheck
  - id: test
    name: node:24
    script: npm test
  - id: deploy
    name: gcr.io/google.com/cloudsdktool/google-cloud-cli:slim
    env: [PROJECT=$PROJECT_ID, REGION=$_REGION, DATABASE=$_DATABASE]
    script: node_modules/.node dist/infra/cli/main.js deploy --project "$PROJECT" --region "$REGION" --database "$DATABASE"
  # Fails while a migration is not done. Take off --check to have the build run them.
  - id: migrations
    name: node:24
    env: [PROJECT=$PROJECT_ID, DATABASE=$_DATABASE]
    script: node dist/infra/cli/main.js migrate --check --project "$PROJECT" --database "$DATABASE"

timeout: 3600s
options:
  logging: CLOUD_LOGGING_ONLY
