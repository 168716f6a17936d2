aggregate_planning families: [seasonal]
aggregate_planning options: [object type]
aggregate_planning options.integer: [boolean type, default False]
aggregate_planning size: [periods = 4, products = 2]
aggregate_planning tables: [backorder_cost(product period), backorder_limit(product period),
  budget(), demand(product period), final_stock(product), fire_cost(period), hire_cost(period),
  holding_cost(product period), initial_labor(), initial_stock(product), labor_hours(product
    period), labor_limit(period), machine_hours(product period), machine_limit(period), overtime_cost(product
    period), regular_cost(product period), space(product period), space_limit(period), subcontract_cost(product
    period), subcontract_limit(product period)]
alphacut.AlphacutError: [.faults, is AlphacutError, is BaseException, is Exception, is object]
alphacut.InputError: [.faults, is AlphacutError, is BaseException, is Exception, is InputError,
  is object]
alphacut.Results: [.location, .manifest, .plan, .scan, location at 0, location by name]
alphacut.Results.plan: [solve_id at 1, solve_id by name]
alphacut.Results.scan: [dataset at 1, dataset by name]
alphacut.ServiceError: [.faults, is AlphacutError, is BaseException, is Exception, is ServiceError,
  is object]
alphacut.Solution: [.bound, .gap, .levels, .metrics, .objective, .objectives, .plan, .status]
alphacut.load_results: [location at 0, location by name]
alphacut.realize: [cvar_level = 0.95, cvar_level by name, distribution = 'uniform', distribution
    by name, penalty = 0.0, penalty by name, recourse = (), recourse by name, samples = 1000,
  samples by name, seed = None, seed by name, solution at 0, solution by name]
alphacut.run: [out = None, out at 1, out by name, study at 0, study by name, workers = None,
  workers by name]
alphacut.solve: [any keyword, method = 'nominal', method at 1, method by name, model at 0, model
    by name]
command alphacut: [--version, --version = False, exists]
command alphacut check: [argument 1, exists]
command alphacut explain: [--solve, --solve = None, argument 1, exists]
command alphacut export: [--out, --out = plan.xlsx, --solve, --solve = None, argument 1, exists]
command alphacut init: [--workbook, --workbook = False, argument 1, argument 2, argument 2 =
    None, exists]
command alphacut list: [exists]
command alphacut report: [argument 1, exists]
command alphacut run: [--out, --out = None, --workers, --workers = None, argument 1, exists]
command alphacut serve: [--out, --out = results/scheduled, argument 1..., exists]
command alphacut ui: [exists]
dataset break_even: [penalty_from Float64, penalty_to Float64, solve_id String]
dataset comparisons: [advantage Float64, advantage_high Float64, advantage_low Float64, other_id
    String, penalty Float64, solve_id String, win_rate Float64]
dataset conflicts: [constraints List(String), highest_alpha Float64, irreducible Boolean, solve_id
    String]
dataset fronts: [anti_ideal_flour Float64, anti_ideal_profit Float64, complete Boolean, front_id
    String, hypervolume Float64, ideal_flour Float64, ideal_profit Float64, instance String,
  method String, note String, pareto_method String, points Int64, seconds Float64, solves Int64]
dataset instances: [data_digest String, instance String, seed Int64, size.centers Int64, size.retailers
    Int64]
dataset pareto: [best_max_min Boolean, best_score Boolean, complete Boolean, front_id String,
  instance String, method String, min_satisfaction Float64, point Int64, satisfaction_flour
    Float64, satisfaction_profit Float64, score Float64, solve_id String, z_flour Float64, z_profit
    Float64]
dataset payoff: [front_id String, instance String, method String, optimised String, sense String,
  solve_id String, z_flour Float64, z_profit Float64]
dataset plans: [index String, solve_id String, value Float64, variable String]
dataset realizations: [cost Float64, draw Int64, penalty Float64, regret Float64, solve_id String,
  violation Float64]
dataset robustness: [cause String, cvar Float64, max Float64, max_regret Float64, mean Float64,
  mean_cost Float64, mean_high Float64, mean_low Float64, mean_regret Float64, mean_violation
    Float64, min Float64, penalty Float64, q05 Float64, q25 Float64, q50 Float64, q75 Float64,
  q95 Float64, q99 Float64, realization_id String, samples Int64, solve_id String, std Float64,
  violation_rate Float64]
dataset sensitivity: [at_high Float64, at_low Float64, base Float64, effect Float64, effect_ci
    Float64, first_order Float64, first_order_ci Float64, high Float64, low Float64, method
    String, missing Int64, mu Float64, mu_star Float64, mu_star_ci Float64, note String, output
    String, parameter String, points Int64, population Int64, sigma Float64, size.centers Int64,
  size.retailers Int64, solver String, swing Float64, swing_ci Float64, total Float64, total_ci
    Float64]
dataset solves: [alpha Float64, batch Int64, bound Float64, cause String, contract.set Float64,
  cost_exposure Float64, cost_holding Float64, cost_opening Float64, cost_order Float64, cost_purchase
    Float64, cost_shortage Float64, cost_transport Float64, expected_flour Float64, expected_profit
    Float64, fill_rate Float64, front_id String, gamma Float64, gap Float64, instance String,
  levels String, 'margin[wheat].add Float64', measure String, method String, objective Float64,
  open_centers Float64, outer_patience Float64, oven.scale Float64, penalty Float64, phi Float64,
  plan_digest String, population Int64, repeat Int64, search_state String, seconds Float64,
  seed Int64, size.centers Int64, size.retailers Int64, solve_id String, solver String, solver_version
    String, status String, subproblem String, time_limit Float64, timed_out Boolean, variant
    String, weight_flour Float64, weight_profit Float64, z_cost Float64, z_flour Float64, z_profit
    Float64]
dataset violations: [constraint String, mean_violation Float64, penalty Float64, solve_id String,
  violation_rate Float64]
location_inventory families: [cheap_sites, roomy, uniform]
location_inventory options: [object type]
location_inventory options.cooling: [default 0.95, number type]
location_inventory options.crossover: [default 0.8, number type]
location_inventory options.final_temperature: [default 0.01, number type]
location_inventory options.initial_temperature: [default 1200, number type]
location_inventory options.inner_patience: [default 60, integer type]
location_inventory options.mutation: [default 0.5, number type]
location_inventory options.orders_as_published: [boolean type, default False]
location_inventory options.outer_patience: [default 25, integer type]
location_inventory options.population: [default 60, integer type]
location_inventory options.solver: [annealing, bounded, default bounded, enumeration, genetic,
  string type]
location_inventory size: [centers = 5, retailers = 10]
location_inventory tables: [capacity(center), delivery_rate(), demand_rate(retailer), failure_rate(center),
  holding_cost(center), inventory_weight(), opening_cost(center), order_cost(center), purchase_cost(center),
  repair_rate(center), shortage_cost(center), transport_cost(center retailer), transport_weight()]
manifest: [columns, complete, data_digest, finished, format, format_version, headline, metrics,
  model_digest, name, objective, periods, results_digest, senses, started, study, study_digest,
  study_file, summaries, units, variables, versions]
network_redesign families: [regional, tight, uniform]
network_redesign options: [object type]
network_redesign options.keep_network: [boolean type, default False]
network_redesign size: [customers = 4, periods = 4, products = 2, sites = 4]
network_redesign tables: [backordered_share(product period), closing_cost(site period), closing_saving(site
    period), delivery_cost(site customer product), demand(customer product period), demand_variance(customer
    product period), expansion_cost(site level period), holding_cost(site product period), inbound_cost(site
    product period), initial_capacity(site), inventory_weight(), lead_time(site product period),
  level_capacity(site level), lost_sale_cost(), lost_waiting_cost(product period), opening_cost(site
    strength period), operating_cost(site period), order_cost(site product period), service_level(),
  shipment_cost(site product period), shortage_cost(), strategic(period), transport_weight(),
  waiting_cost(product period)]
procurement_distribution families: [paper]
procurement_distribution options: [object type]
procurement_distribution size: [centers = 2, materials = 2, periods = 4, plants = 2, products
    = 2, suppliers = 3, zones = 5]
procurement_distribution tables: [center_capacity(product center period), center_holding_cost(product
    center period), delivery_cost(product center zone period), demand(product zone period),
  inbound_cost(material supplier plant period), material_holding_cost(material plant period),
  plant_capacity(product plant period), plant_holding_cost(product plant period), production_cost(product
    plant period), purchase_cost(material supplier period), setup_cost(product plant period),
  supply_limit(material supplier period), transfer_cost(product plant center period), usage(material
    product)]
study: [object type]
study.data: [null type, string type]
study.data_format: [object type]
study.data_format.decimal: [',', ., null type, string type]
study.data_format.encoding: [null type, string type]
study.description: ['default ', string type]
study.design: [object type]
study.design.kind: [default grid, factorial, grid, lhs, morris, random, saltelli, sobol, string
    type, tornado]
study.design.samples: [integer type, null type]
study.fuzzy: [object type]
study.fuzzy.*: [array type, number type, object type, string type]
study.fuzzy.*.times: [array type, number type, string type]
study.generate: [null type, object type]
study.generate.family: [null type, string type]
study.generate.seeds: [array type, default 1, integer type]
study.generate.size: [array type, object type]
study.generate.size.*: [array type, integer type]
study.methods: [array type, cadenas_verdegay, chance, expected, jimenez, nominal, object type,
  robust]
study.methods[cadenas_verdegay].alpha: [array type, number type, object type, range of from
    steps to]
study.methods[cadenas_verdegay].alpha.*: [array type, number type, object type, range of from
    steps to]
study.methods[cadenas_verdegay].height: [array type, null type, number type, object type, range
    of from steps to]
study.methods[cadenas_verdegay].name: [cadenas_verdegay, default cadenas_verdegay, string type]
study.methods[cadenas_verdegay].rank: [adamo, array type, centroid, default expected, expected,
  object type, range of from steps to, string type]
study.methods[cadenas_verdegay].relative_tolerance: [array type, null type, number type, object
    type, range of from steps to]
study.methods[cadenas_verdegay].tolerance: [array type, null type, object type, range of from
    steps to]
study.methods[cadenas_verdegay].tolerance.*: [array type, number type, object type, range of
    from steps to]
study.methods[chance].alpha: [array type, number type, object type, range of from steps to]
study.methods[chance].alpha.*: [array type, number type, object type, range of from steps to]
study.methods[chance].measure: [array type, credibility, default credibility, me, necessity,
  object type, possibility, range of from steps to, string type]
study.methods[chance].name: [chance, default chance, string type]
study.methods[chance].optimism: [array type, null type, number type, object type, range of from
    steps to]
study.methods[expected].name: [default expected, expected, string type]
study.methods[jimenez].alpha: [array type, number type, object type, range of from steps to]
study.methods[jimenez].alpha.*: [array type, number type, object type, range of from steps to]
study.methods[jimenez].name: [default jimenez, jimenez, string type]
study.methods[nominal].name: [default nominal, nominal, string type]
study.methods[robust].alpha: [array type, null type, number type, object type, range of from
    steps to]
study.methods[robust].alpha.*: [array type, number type, object type, range of from steps to]
study.methods[robust].gamma: [array type, default 0.0, number type, object type, range of from
    steps to]
study.methods[robust].measure: [array type, credibility, default necessity, me, necessity, object
    type, possibility, range of from steps to, string type]
study.methods[robust].name: [default robust, robust, string type]
study.methods[robust].optimism: [array type, null type, number type, object type, range of from
    steps to]
study.methods[robust].penalty: [array type, null type, number type, object type, range of from
    steps to]
study.methods[robust].penalty.*: [array type, number type, object type, range of from steps
    to]
study.methods[robust].penalty_on: [array type, null type, object type, range of from steps to,
  string type]
study.methods[robust].variant: [I, II, III, array type, default II, hard_worst_case, object
    type, range of from steps to, soft_worst_case, string type]
study.model: [string type]
study.name: ['default ', string type]
study.objective: [null type, string type]
study.options: [object type]
study.pareto: [null type, object type]
study.pareto.grid: [default 10, integer type]
study.pareto.method: [augmecon, default augmecon, exact, string type, torabi_hassini]
study.pareto.objectives: [array type, null type, string type]
study.pareto.phi: [array type, number type]
study.pareto.weights: [array type, null type, object type]
study.pareto.weights.*: [number type]
study.pin: [object type]
study.pin.*: [expected, nominal, string type]
study.realize: [null type, object type]
study.realize.cvar_level: [default 0.95, number type]
study.realize.distribution: [default uniform, membership, string type, uniform]
study.realize.penalty: [array type, number type]
study.realize.recourse: [array type, string type]
study.realize.samples: [default 1000, integer type]
study.realize.store_draws: [auto, boolean type, default auto, string type]
study.repeats: [default 1, integer type]
study.schedule: [null type, object type]
study.schedule.cron: [string type]
study.schedule.timezone: [default UTC, string type]
study.seed: [default 0, integer type]
study.solver: [object type]
study.solver.gap: [default 1e-06, number type]
study.solver.threads: [default 1, integer type]
study.solver.time_limit: [null type, number type]
study.vary: [object type]
study.vary.*: [object type]
study.vary.*.add: [array type, null type, number type, object type, range of from steps to]
study.vary.*.scale: [array type, null type, number type, object type, range of from steps to]
study.vary.*.set: [array type, null type, number type, object type, range of from steps to]
study.worst: [object type]
study.worst.*: [high, low, string type]
warehouse_layout families: [balanced, paper]
warehouse_layout options: [object type]
warehouse_layout size: [areas = 2, items = 2, periods = 3, shifts = 2, skills = 2, slots = 6,
  warehouses = 2]
warehouse_layout tables: [delivery_cost(item warehouse area period), delivery_distance(warehouse
    area period), demand(item area period), fire_cost(skill shift period), hire_cost(skill shift
    period), holding_cost(item warehouse period), initial_workforce(skill shift), line_time(shift
    period), pick_cost(item warehouse slot period), pick_distance(warehouse slot), process_time(item
    skill period), production_cost(item shift period), production_limit(item shift period),
  putaway_cost(item warehouse slot period), putaway_distance(warehouse slot), rent(warehouse
    period), salary(skill shift period), setup_cost(item shift period), shortage_cost(item period),
  skill_needed(item skill), stock_limit(item warehouse period), worker_time(shift period)]
