# The same deployments as `ngcflow serve`, for a team that has a work pool. Its workers need ngcflow
# installed and NGCFLOW_HOME set to one shared store. With NGCFLOW_WORK_POOL naming the pool:
#
#     prefect deploy --all --prefect-file deployments/prefect.yaml
name: ngcflow

# The flows come from the installed package. Without a step here, Prefect would copy the folder
# that the deployments were made in.
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: .

definitions:
  common: &common
    work_pool:
      name: "{{ $NGCFLOW_WORK_POOL }}"
    concurrency_limit:
      limit: 1
      collision_strategy: ENQUEUE

deployments:
  - <<: *common
    name: fred-md
    entrypoint: ngcflow.flows.update.update_flow
    parameters:
      sources: [fred-md]
    schedules:
      - cron: "10 */6 1-14,24-31 * *"
        timezone: UTC
  - <<: *common
    name: fred-qd
    entrypoint: ngcflow.flows.update.update_flow
    parameters:
      sources: [fred-qd]
  - <<: *common
    name: uk-hpi
    entrypoint: ngcflow.flows.update.update_flow
    parameters:
      sources: [uk-hpi]
    schedules:
      - cron: "40 4-22/6 12-28 * *"
        timezone: UTC
  - <<: *common
    name: brief
    entrypoint: ngcflow.flows.quick.briefing_form
  - <<: *common
    name: study
    entrypoint: ngcflow.flows.quick.study_form
  - <<: *common
    name: scenario
    entrypoint: ngcflow.flows.quick.scenario_form
  - <<: *common
    name: quick
    entrypoint: ngcflow.flows.quick.quick_flow
  - <<: *common
    name: run
    entrypoint: ngcflow.flows.analysis.network_flow
  - <<: *common
    name: rerun
    entrypoint: ngcflow.flows.rerun.rerun_flow
  - <<: *common
    name: history
    entrypoint: ngcflow.flows.history.history_flow
  - <<: *common
    name: forecast
    entrypoint: ngcflow.flows.forecasts.forecast_flow
  - <<: *common
    name: spillovers
    entrypoint: ngcflow.flows.forecasts.spillovers_flow
  - <<: *common
    name: changes
    entrypoint: ngcflow.flows.forecasts.changes_flow
