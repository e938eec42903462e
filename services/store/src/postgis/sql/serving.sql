-- A statement keeps running when its client has gone, so the server has to end it.
SET statement_timeout = '30s';
-- Starting workers costs more than a page of features does.
SET max_parallel_workers_per_gather = 0;
