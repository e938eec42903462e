DROP TABLE quadrat.objects_{region};
DROP TABLE IF EXISTS quadrat.elements_{region};
