function (initial, viewParams, userPrefs) {
  "use strict";
  const sets = new Map(Object.entries(initial));
  const listeners = [];
  const context = {
    getDataSet: (key) => sets.get(key),
    putDataSet: (key, value) => context.putDataSets({ [key]: value }),
    putDataSets(dataSets) {
      const changed = Object.keys(dataSets);
      for (const key of changed) sets.set(key, dataSets[key]);
      for (const { keys, callback } of listeners.slice()) {
        const heard = changed.filter((key) => keys.includes(key) || keys.includes("*"));
        try {
          if (heard.length > 0) callback(heard);
        } catch (error) {
          reportError(error); // the other listeners must still hear
        }
      }
    },
    registerListener(keys, callback) {
      listeners.push({ keys: [].concat(keys), callback });
    },
  };
  const data = { DataContext: context, getContext: () => context, getDataContext: () => context };
  window.opensocial = { data };
  window.os = { data };
  window.gadgets = {
    views: { getParams: () => viewParams },
    util: { registerOnLoadHandler: (handler) => addEventListener("load", () => handler()) },
    Prefs: class {
      getString(name) { return Object.hasOwn(userPrefs, name) ? userPrefs[name] : ""; }
      getInt(name) { return parseInt(this.getString(name), 10) || 0; }
      getBool(name) { return this.getString(name) === "true"; }
    },
  };
}
