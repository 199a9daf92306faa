"""The API's routes. They are matched in this order, so the busiest come first."""

from app.routes import history, jobs, operations, portfolio, pricing, template

ROUTES = (
    pricing.price_closed_form,
    pricing.price,
    jobs.get_job,
    jobs.cancel_job,
    jobs.free_job,
    jobs.get_job_table,
    jobs.get_job_workbook,
    pricing.curve,
    pricing.risk,
    pricing.batch,
    portfolio.portfolio,
    pricing.calibrate_equity,
    history.calibrate_equity_history,
    pricing.calibrate_spreads,
    template.get_portfolio_template,
    operations.health,
    operations.ready,
    operations.metrics,
)
