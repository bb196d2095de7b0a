<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
  <dsTypeModel ID="DC">
    <form MIME="text/xml"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="dumpAsJSON">
          <public>
            <docs>The description as JSON.</docs>
          </public>
          <resource url="http://${ecm.server}/jsondumper"/>
          <messagebody kind="datastream"/>
          <downloadName>${pid}.${datastream}.json</downloadName>
        </method>
        <method name="record">
          <public>
            <docs>The description, the relations and the history as one JSON record.</docs>
          </public>
          <pipeline xmlns:os="http://ns.opensocial.org/2008/markup">
            <os:DataRequest key="description" method="methods.get" datastream="DC" name="dumpAsJSON"/>
            <os:DataRequest key="relations" method="methods.get" datastream="RELS-EXT" name="getAsJSON"/>
            <os:DataRequest key="history" method="activities.get" pid="${pid}" fields="updated,userId,method"/>
          </pipeline>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
  <dsTypeModel ID="RELS-EXT">
    <form MIME="application/rdf+xml"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="getAsJSON">
          <public>
            <docs>The relations as JSON-LD.</docs>
          </public>
          <resource url="http://${ecm.server}/jsondumper"/>
          <messagebody kind="datastream"/>
        </method>
        <method name="storeAsJSON">
          <public>
            <docs>Replaces the relations with JSON-LD in the form that getAsJSON gives.</docs>
            <type>setter</type>
          </public>
          <resource url="http://${ecm.server}/rdfdumper"/>
          <messagebody kind="user"/>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
</dsCompositeModel>
